"""A private DDS network on this machine, for the demo, the tests and the benchmarks."""

import os
import socket
from collections import deque
from pathlib import Path

from kf_estimator.errors import EstimatorError

PROFILE = Path(__file__).with_suffix(".xml")

# Domain 0 is everyone's default, and the ports of those above 100 reach the ephemeral range.
DOMAINS = range(1, 101)

# RTPS gives each domain a block of UDP ports. We hold the last one, which only a 120th
# participant would want, as a claim that the system drops however this process ends.
FIRST_PORT = 7400
PORTS_PER_DOMAIN = 250

# A process keeps only its latest claims, so that a long test run does not use up the domains.
CLAIMS_KEPT = 8
_claims: deque[socket.socket] = deque()


def loopback_environment() -> dict[str, str]:
    """Variables to lay over `os.environ` that keep DDS on loopback, in a domain of its own.

    Each call claims another domain: call once, and give the result to every process that should
    hear the others. The claim lasts until this process ends or makes `CLAIMS_KEPT` newer ones.
    """
    return {
        "ROS_DOMAIN_ID": str(_claim_domain()),
        # Another middleware would ignore the profile.
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(PROFILE),
        "FASTDDS_DEFAULT_PROFILES_FILE": str(PROFILE),  # Its name from Fast DDS 3 (Kilted).
        # Any other value of these makes ROS add transports or peers to the profile's.
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_LOCALHOST_ONLY": "",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }


def _claim_domain() -> int:
    # Starting from the process id makes it rare to follow a run whose nodes are still exiting.
    start = os.getpid() % len(DOMAINS)
    for domain in (*DOMAINS[start:], *DOMAINS[:start]):
        claim = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            claim.bind(("127.0.0.1", FIRST_PORT + PORTS_PER_DOMAIN * (domain + 1) - 1))
        except OSError:
            claim.close()
            continue
        _claims.append(claim)
        if len(_claims) > CLAIMS_KEPT:
            _claims.popleft().close()
        return domain
    raise EstimatorError("no ROS domain is free on the loopback interface")
