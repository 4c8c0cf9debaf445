"""The simulator on one host and the estimator on another, over a link that delays and loses.

    sudo .venv/bin/python benchmarks/two_hosts.py

The hosts are network namespaces that reach each other and nothing else. It needs root, and
Debian's iproute2, iputils-ping, vde-switch and vde-wirefilter. Unlike netem, wirefilter needs
nothing of the kernel but tap devices.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from kf_estimator.config.build import build_estimator
from kf_estimator.config.outputs import ODOMETRY_TOPIC
from kf_estimator.messages import records
from kf_estimator.offline.evaluation.demo_run import estimated_in_process
from kf_estimator.offline.evaluation.score import score
from kf_estimator.offline.evaluation.track import Track
from kf_estimator.ros.demo.loopback import PROFILE, loopback_environment
from kf_estimator.ros.demo.node_pair import received_until_the_end
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.settings_file import write_settings

RUN = Run(scenario_named("dubins"))
LINKS = ((0, 0, 0), (20, 5, 2), (100, 30, 10))
"""Each way: the delay and its jitter in milliseconds, and the loss in per cent."""
ADDRESSES = {"robot": "192.0.2.1", "base": "192.0.2.2"}
PINGS, PATIENCE_S = 200, 600
TOOLS = ("ip", "ping", "vde_switch", "wirefilter")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--listen", action="store_true", help=argparse.SUPPRESS)
    if parser.parse_args().listen:
        return listen()
    if os.geteuid() or not all(map(shutil.which, TOOLS)):
        parser.error(f"this needs root, and the commands {', '.join(TOOLS)}")
    build_estimator(RUN.settings()).warm_up()
    print("| Link, each way | Ping: round trip, lost | Outputs | Longest step | RMSE | Coverage |")
    print("|---|---|--:|--:|--:|--:|")
    print(f"| In one process | | {figures(list(estimated_in_process(RUN)))} |", flush=True)
    for link in LINKS:
        with TemporaryDirectory() as folder, hosts(Path(folder), *link):
            words = "{} ± {} ms, {}% lost".format(*link) if any(link) else "Sound"
            print(f"| {words} | {ping()} | {figures(played(Path(folder)))} |", flush=True)
    return 0


def on(host: str, *words: object) -> list[str]:
    return ["ip", "netns", "exec", f"kf_{host}_{os.getpid()}", *map(str, words)]


@contextmanager
def running(words: list[str], **options: object) -> Iterator[None]:
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(words, stdin=subprocess.PIPE, **quiet, **options) as process:
        try:
            yield
        finally:
            process.kill()


@contextmanager
def hosts(folder: Path, delay_ms: int, jitter_ms: int, loss: int) -> Iterator[None]:
    """The link's two taps are opened in a third namespace, and then moved to their hosts."""
    with ExitStack() as stack:
        for host in (*ADDRESSES, "link"):
            namespace = on(host)[-1]
            subprocess.run(["ip", "netns", "add", namespace], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", namespace])
        hub, (first, second) = folder / "hub", ADDRESSES
        faults = "-d", f"{delay_ms}+{jitter_ms}", "-l", loss
        for tap, words in (
            (first, ("vde_switch", "--hub", "--tap", first, "--sock", hub)),
            (second, ("wirefilter", "-v", f"{hub}:tap://{second}", *faults)),
        ):
            stack.enter_context(running(on("link", *words)))
            move(tap)
        yield


def move(host: str) -> None:
    deadline_s, words = time.monotonic() + 30.0, ("ip", "link", "set", host, "netns", on(host)[-1])
    time.sleep(1.0)  # The tap appears a moment before its program has finished setting it up.
    while subprocess.run(on("link", *words), capture_output=True).returncode:
        if time.monotonic() > deadline_s:
            sys.exit(f"the tap device {host} did not appear")
        time.sleep(0.1)
    for command in (f"address add {ADDRESSES[host]}/30 dev {host}", f"link set {host} up"):
        subprocess.run(on(host, "ip", *command.split()), check=True)
    subprocess.run(on(host, "ip", "link", "set", "lo", "up"), check=True)


def ping() -> str:
    words = on("robot", "ping", "-q", "-c", PINGS, "-i", 0.02, ADDRESSES["base"])
    said = subprocess.run(words, check=True, capture_output=True, text=True).stdout
    lost, mean_ms = re.findall(r"(?s)([\d.]+)% packet loss.*= [\d.]+/([\d.]+)", said)[0]
    return f"{float(mean_ms):.0f} ms, {float(lost):.0f}%"


def environment(host: str, folder: Path) -> dict[str, str]:
    """UDP to the two hosts alone. DDS's default would go round the link, by shared memory."""
    peers = "".join(
        f"<locator><udpv4><address>{a}</address></udpv4></locator>" for a in ADDRESSES.values()
    )
    text = PROFILE.read_text(encoding="utf-8").replace("127.0.0.1", ADDRESSES[host])
    profile = folder / f"{host}.xml"
    profile.write_text(re.sub(r"(?s)(?<=<initialPeersList>).*(?=</initialPeersList>)", peers, text))
    ours = {k: v.replace(str(PROFILE), str(profile)) for k, v in loopback_environment().items()}
    return os.environ | ours | {"ROS_DOMAIN_ID": "1", "ROS_LOG_DIR": str(folder)}


def played(folder: Path) -> list[records.Odometry]:
    """What the estimator publishes on its own host, while the simulator plays in real time."""

    def node(host: str, program: str, *parameters: str) -> object:
        words = [sys.executable, "-m", f"kf_estimator.ros.{program}", "--ros-args"]
        words += [word for each in parameters for word in ("-p", each)]
        return running(on(host, *words), env=environment(host, folder))

    config = write_settings(RUN, None, folder)
    with (
        node("base", "estimator_node", f"config:={config}", "use_sim_time:=true"),
        node("robot", "simulator_node", f"scenario:={RUN.scenario.name}"),
    ):
        words, options = on("base", sys.executable, __file__, "--listen"), {"timeout": PATIENCE_S}
        said = subprocess.check_output(words, env=environment("base", folder), **options)
    return [records.Odometry(*fields) for fields in json.loads(said)]


def listen() -> int:
    from kf_estimator.ros.demo.listener import Listener

    with Listener([ODOMETRY_TOPIC]) as listener:
        polls = received_until_the_end(listener.take, RUN, RUN.settings().rate)
        print(json.dumps([message for poll in polls for _, message in poll]))
    return 0


def figures(published: list[records.Odometry]) -> str:
    stamps_ns, positions = (
        np.array(each) for each in zip(*((m[0], m.position) for m in published))
    )
    covariances = np.reshape([each.pose_covariance for each in published], (-1, 6, 6))
    truths = [truth for truth, _ in RUN.moments()]
    truth = Track(*(np.array(each) for each in zip(*((t.stamp_ns, t.position) for t in truths))))
    result = score(Track(stamps_ns, positions, covariances=covariances), truth, truths[0].stamp_ns)
    longest_ms = np.diff(stamps_ns).max() / 1e6
    return f"{len(published)} | {longest_ms:.0f} ms | {result.rmse_m:.3f} m | {result.coverage:.0%}"


if __name__ == "__main__":
    sys.exit(main())
