"""What the live node costs, beside robot_localization's `ekf_node` or a stand-in for it.

Run it alone, on a quiet Linux machine, with `python benchmarks/performance.py node`.
"""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from node_bench import LATE_FIX, MAP_POSE, OURS, SLIPPING, Bench, Node
from table import Row

from kf_estimator.health import diagnostics
from kf_estimator.messages import records
from kf_estimator.messages.cdr import decoder
from kf_estimator.ros.endpoints import qos_profile

STAND_IN = (sys.executable, str(Path(__file__).with_name("stand_in_node.py")))
RELAY = (sys.executable, str(Path(__file__).with_name("relay_node.py")))
CPU_GOALS = {100: 1.1, 200: 1.0, 1000: 0.7}
"""By the IMU's rate: the most CPU, as a share of the peer's."""
SLIP, LEARNING_S = 2.0, 15.0
"""The factor on the wheels' speed, and how long the node has had to find its heading by then."""
RATE_HZ = 50.0
SECONDS = 20.0
"""Of each measurement. Losses are counted over three times as long."""
GPS_LATE_S = 0.2
JUMP_M = 1.0
LEAST_OUTPUT_SHARE = 0.9
"""A node that publishes less than this share of its outputs has not done the work."""

SENSORS = {
    "imu": {"type": "imu", "topic": "/imu"},
    "wheels": {"type": "odometry", "topic": "/wheels"},
}
GPS = {"type": "gps", "topic": "/fix"}
SETTINGS = {"model": "spatial", "rate": RATE_HZ, "frames": {"world": "odom"}, "sensors": SENSORS}
PEER_SETTINGS = {
    "frequency": RATE_HZ,
    "imu0": "/imu",
    "imu0_config": [False] * 3 + [True] * 3 + [False] * 3 + [True] * 6,
    "imu0_queue_size": 100,
    "imu0_remove_gravitational_acceleration": True,
    "odom0": "/wheels",
    "odom0_config": [False] * 6 + [True] * 3 + [False] * 2 + [True] + [False] * 3,
}


def rows(ekf_node: list[str] | None = None, seconds: float = SECONDS) -> list[Row]:
    """The CPU goals, then latency, losses, memory, late GPS and time to the first output."""
    return [
        *(_cpu(imu_hz, goal, ekf_node, seconds) for imu_hz, goal in CPU_GOALS.items()),
        *_weighing_a_fault(seconds),
        _gap_after_a_jump(seconds),
        _latency(seconds),
        *_losses_and_memory(3.0 * seconds),
        _late_gps(seconds),
        _first_output(cold=False),
        _first_output(cold=True),
    ]


def _cpu(imu_hz: int, goal: float, ekf_node: list[str] | None, seconds: float) -> Row:
    """Both nodes run at once on the same messages, so that other load cancels."""
    with Bench() as bench:
        ours = bench.start("ours", OURS, SETTINGS)
        peer = bench.start("peer", ekf_node or STAND_IN, PEER_SETTINGS)
        ours_share, peer_share = _cpu_shares(bench, [ours, peer], seconds, imu_hz)
    measure, beside = f"Node CPU, IMU at {imu_hz} Hz", "ekf_node" if ekf_node else "the stand-in"
    return Row(measure, "s/s", ours_share, goal, peer_share, beside)


def _weighing_a_fault(seconds: float) -> list[Row]:
    """Two of our nodes. One reads wheels that begin to overstate the speed, as when they slip."""
    gps = {"gps": GPS}
    slipping = {"wheels": {"type": "odometry", "topic": SLIPPING}}
    with Bench() as bench:
        nodes = [
            bench.start(name, OURS, SETTINGS | {"sensors": SENSORS | gps | own})
            for name, own in (("faulty", slipping), ("healthy", {}))
        ]
        bench.settle(200, 0.0)
        bench.feed(LEARNING_S, 200, 0.0)
        bench.slip, before = SLIP, len(nodes[0].log.read_text())
        faulty, healthy = _cpu_shares(bench, nodes, seconds, 200, 0.0)
        if "wheels" not in (log := nodes[0].log.read_text())[before:]:
            raise RuntimeError(f"the fault went unnoticed:\n{log}")
    stamps_ns = [decoder(records.ODOMETRY)(data).stamp_ns for data, _ in nodes[0].outputs]
    missed = round((stamps_ns[-1] - stamps_ns[0]) * 1e-9 * RATE_HZ) + 1 - len(stamps_ns)
    return [
        Row("Node CPU while slipping wheels are weighed", "s/s", faulty, 3.0, healthy, "healthy"),
        Row("Outputs missed meanwhile", "", missed, 0),
    ]


def _gap_after_a_jump(seconds: float) -> Row:
    """A localiser corrects itself, so the node starts rival explanations."""
    sensors = SENSORS | {"map": {"type": "pose", "topic": MAP_POSE}}
    gaps_ms = []
    with Bench() as bench:
        node = bench.start(
            "ours", OURS, SETTINGS | {"frames": {"world": "map"}, "sensors": sensors}
        )
        bench.map_shift_m = 0.0
        bench.settle(200)
        bench.feed(LEARNING_S, 200)
        for shift_m in (0.0, JUMP_M):
            bench.map_shift_m = shift_m
            del node.outputs[:-1]
            bench.feed(0.5 * seconds, 200)
            times_ns = [info["source_timestamp"] for _, info in node.outputs]
            gaps_ms.append(float(np.diff(times_ns).max()) / 1e6)
        if "map" not in (log := node.log.read_text()).partition("Active.")[2].partition("\n")[2]:
            raise RuntimeError(f"the jump went unnoticed:\n{log}")
    measure = f"Longest gap between outputs after a {JUMP_M:g} m jump of a map pose"
    return Row(measure, "ms", gaps_ms[1], 2.0, gaps_ms[0], "healthy")


def _cpu_shares(bench: Bench, nodes: list[Node], seconds: float, *feeding: Any) -> list[float]:
    bench.settle(*feeding)
    before = [node.cpu_s() for node in nodes]
    bench.feed(seconds, *feeding)
    for node in nodes:
        if len(node.outputs) < LEAST_OUTPUT_SHARE * RATE_HZ * seconds:
            print(f"warning: {node.log.stem} gave {len(node.outputs)} outputs", file=sys.stderr)
    return [(node.cpu_s() - earlier) / seconds for node, earlier in zip(nodes, before)]


def _latency(seconds: float) -> Row:
    """From just before an IMU message is made until its output is received, through DDS twice."""
    with Bench() as bench:
        nodes = [
            bench.start("ours", OURS, SETTINGS | {"publish": {"on_imu": True}}),
            bench.start("relay", RELAY, {"use_sim_time": False}),
        ]
        bench.settle(200)
        bench.feed(seconds, 200)
    decode = decoder(records.ODOMETRY)
    ours, relay = (
        np.percentile([info["received_timestamp"] - decode(m).stamp_ns for m, info in outputs], 99)
        for outputs in (node.outputs for node in nodes)
    )
    measure = f"Latency from IMU to output at 200 Hz, 99th percentile, over {relay / 1e6:.2f} ms"
    return Row(f"{measure} of a node that only republishes", "ms", float(ours - relay) / 1e6, 1.0)


def _losses_and_memory(seconds: float) -> list[Row]:
    with Bench() as bench:
        node = bench.start("ours", OURS, SETTINGS)
        bench.settle(1000)
        missed_at_start = bench.imu_sent - _imu_messages_counted(bench)
        bench.feed(seconds, 1000)
        lost = bench.imu_sent - _imu_messages_counted(bench) - missed_at_start
        memory_mb = node.memory_mb("VmHWM")
        private_mb = node.memory_mb("RssAnon")
    return [
        Row(f"Readings lost at 1 kHz in {seconds:g} s", "", lost, 0),
        Row("Node memory, peak resident", "MB", memory_mb, 200.0),
        Row("Of which private, and not pages of shared libraries", "MB", private_mb),
    ]


def _imu_messages_counted(bench: Bench) -> int:
    """By the node's second report from now, which is made after all that was sent has arrived."""
    queue = bench.endpoints.queue(diagnostics.TYPE, diagnostics.TOPIC, qos_profile(10), raw=False)
    reports: list[Any] = []
    for _ in range(300):
        time.sleep(0.1)
        reports += queue.take()
        if len(reports) >= 2:
            (imu,) = (each for each in reports[-1][0].status if each.name.endswith("sensor imu"))
            return next(int(pair.value) for pair in imu.values if pair.key == "messages")
    raise TimeoutError("the node publishes no diagnostics")


def _late_gps(seconds: float) -> Row:
    """Two of our nodes at once, since the cost of one varies by a third from run to run."""
    with Bench() as bench:
        nodes = [
            bench.start(name, OURS, SETTINGS | {"sensors": SENSORS | {"gps": gps}})
            for name, gps in (("late", GPS | {"topic": LATE_FIX}), ("prompt", GPS))
        ]
        shares = _cpu_shares(bench, nodes, seconds, 200, GPS_LATE_S)
    measure = f"Node CPU, IMU at 200 Hz, GPS at 10 Hz and {GPS_LATE_S * 1e3:g} ms late"
    return Row(measure, "s/s", shares[0], 1.2, shares[1], "GPS on time")


def _first_output(cold: bool) -> Row:
    with Bench() as bench:
        variables = {"NUMBA_CACHE_DIR": str(bench.folder / "empty")} if cold else {}
        began_s = time.monotonic()
        node = bench.start("ours", OURS, SETTINGS, **variables)
        bench.feed_until(lambda: node.outputs, 200)
        took_s = time.monotonic() - began_s
        if ("Waiting for Numba" in node.log.read_text()) != cold:
            raise RuntimeError(f"the compile cache was not as meant:\n{node.log.read_text()}")
    measure = f"Time to first output, {'cold' if cold else 'warm'} compile cache"
    return Row(measure, "s", took_s, 30.0 if cold else 1.5)
