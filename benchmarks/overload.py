"""What the live node does when it cannot keep up: `python benchmarks/performance.py overload`."""

import signal
import time
from typing import Any

from node_bench import OURS, Bench
from table import Row

from kf_estimator.messages import records
from kf_estimator.messages.cdr import decoder

SECONDS, IMU_HZ = 10.0, 100
SENSORS = {
    "imu": {"type": "imu", "topic": "/imu"},
    "wheels": {"type": "odometry", "topic": "/wheels"},
    "gps": {"type": "gps", "topic": "/fix"},
}


def rows() -> list[Row]:
    uncompiled = {"model": "inertial", "backend": "ukf"}
    particles = {"backend": "particle", "particle": {"count": 200_000}}
    return [
        *_overloaded("no Numba, `inertial`, UKF", uncompiled, NUMBA_DISABLE_JIT="1"),
        *_overloaded("200,000 particles", particles),
    ]


def _overloaded(case: str, settings: dict[str, Any], **variables: str) -> list[Row]:
    with Bench() as bench:
        node = bench.start("ours", OURS, settings | {"sensors": SENSORS}, **variables)
        bench.feed_until(lambda: "Active." in node.log.read_text(), IMU_HZ, 0.0)
        began_s = time.monotonic()
        bench.feed_until(lambda: "cannot keep up" in node.log.read_text(), IMU_HZ, 0.0)
        warned_s, earlier = time.monotonic() - began_s, len(node.outputs)
        bench.feed(SECONDS, IMU_HZ, 0.0)
        decode, outputs = decoder(records.ODOMETRY), node.outputs
        age_ns = max(info["received_timestamp"] - decode(data).stamp_ns for data, info in outputs)
        period_s = SECONDS / max(len(outputs) - earlier, 1)
        node.process.send_signal(signal.SIGINT)
        node.ending, began_s = True, time.monotonic()
        bench.feed_until(lambda: node.process.poll() is not None, IMU_HZ, 0.0)
        stopped_s = time.monotonic() - began_s
    return [
        Row(f"Overload with {case}: until the warning", "s", warned_s, 2.0),
        Row("Mean time between its outputs", "s", period_s, 0.5),
        Row("Age of its oldest output", "s", age_ns * 1e-9, 1.0),
        Row("From Ctrl-C to its end", "s", stopped_s, 2.0),
    ]
