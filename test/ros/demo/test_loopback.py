import json
import os
import subprocess
import sys

import pytest

from kf_estimator.ros.demo.loopback import CLAIMS_KEPT, DOMAINS, loopback_environment

CLAIM_ONE_DOMAIN = """
from kf_estimator.ros.demo import loopback
loopback.DOMAINS = range({domain}, {domain} + 1)
loopback.loopback_environment()
"""

LIST_BOUND_ADDRESSES = """
import json, os, socket, stat
import rclpy
rclpy.init()
node = rclpy.create_node("listener")
addresses = []
for descriptor in range(3, 256):
    try:
        if stat.S_ISSOCK(os.fstat(descriptor).st_mode):
            with socket.socket(fileno=os.dup(descriptor)) as opened:
                address, port = opened.getsockname()
            if port:
                addresses.append(address)
    except OSError:
        pass
print(json.dumps(addresses))
"""


def run_python(script, environment):
    return subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=60,
    )


def test_each_call_claims_another_domain():
    domains = {loopback_environment()["ROS_DOMAIN_ID"] for _ in range(CLAIMS_KEPT)}
    assert len(domains) == CLAIMS_KEPT


def test_a_long_run_does_not_use_up_the_domains():
    domains = [int(loopback_environment()["ROS_DOMAIN_ID"]) for _ in range(2 * len(DOMAINS))]
    assert set(domains) <= set(DOMAINS)


def test_another_process_cannot_claim_our_domain():
    domain = loopback_environment()["ROS_DOMAIN_ID"]
    result = run_python(CLAIM_ONE_DOMAIN.format(domain=domain), {})
    assert "no ROS domain is free" in result.stderr


@pytest.mark.ros
def test_a_node_binds_only_the_loopback_address():
    result = run_python(LIST_BOUND_ADDRESSES, loopback_environment())
    assert result.returncode == 0, result.stderr
    assert set(json.loads(result.stdout.splitlines()[-1])) == {"127.0.0.1"}
