"""Whether the live node's memory stays flat: `make soak`. It takes 20 minutes.

Every variant runs at once, as a real process on loopback DDS, on the same messages.
"""

import argparse
import sys

from node_bench import LATE_FIX, OURS, Bench
from table import Row, print_table

SETTLING_S, SAMPLE_S = 120.0, 10.0
MOST_GROWTH_MB = 1.0
OWN_MEMORY = ("RssAnon", "RssShmem", "VmSwap")
"""Without the libraries' pages: the system drops idle ones, which would hide a leak."""
IMU_HZ, GPS_LATE_S = 200, 0.1
SENSORS = {
    "imu": {"type": "imu", "topic": "/imu"},
    "wheels": {"type": "odometry", "topic": "/wheels"},
    "gps": {"type": "gps", "topic": LATE_FIX},
}
WITHOUT_EVENTS = (
    sys.executable,
    "-c",
    "import sys; sys.modules['rclpy.experimental'] = None; "
    "from kf_estimator.ros.estimator_node import main; sys.exit(main())",
)
"""As on Humble, which has no `EventsExecutor`."""
VARIANTS = {
    "`EventsExecutor`": (OURS, False),
    "`SingleThreadedExecutor`": (WITHOUT_EVENTS, False),
    "`publish.on_imu`, which always uses `SingleThreadedExecutor`": (OURS, True),
}


def rows(minutes: float) -> list[Row]:
    with Bench() as bench:
        nodes = [
            bench.start(f"node_{k}", command, {"sensors": SENSORS, "publish": {"on_imu": on_imu}})
            for k, (command, on_imu) in enumerate(VARIANTS.values())
        ]
        bench.settle(IMU_HZ, GPS_LATE_S)
        samples = []
        for _ in range(round(60.0 * minutes / SAMPLE_S)):
            bench.feed(SAMPLE_S, IMU_HZ, GPS_LATE_S)
            samples.append([sum(map(node.memory_mb, OWN_MEMORY)) for node in nodes])
            print(*(f"{each:.2f} MB" for each in samples[-1]), file=sys.stderr, flush=True)
            for node in nodes:
                if not node.outputs:
                    raise RuntimeError(f"a node has stopped publishing:\n{node.log.read_text()}")
                node.outputs.clear()
    settled = zip(*samples[round(SETTLING_S / SAMPLE_S) - 1 :])
    return [
        Row(f"Growth from minute 2 to {minutes:g}: {name}", "MB", max(mb) - mb[0], MOST_GROWTH_MB)
        for name, mb in zip(VARIANTS, settled)
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20.0, help="at least 3")
    if not (minutes := parser.parse_args().minutes) >= 3.0:
        parser.error("--minutes must be at least 3")
    sys.exit(print_table(rows(minutes)))
