"""How well `calibrate` finds known errors, from two minutes of RTK driving on random robots.

Run `python -m benchmarks.calibration [FIRST-LAST]`. The exit status is 1 if a goal is missed.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from kf_estimator.messages import records
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.bags.writer import BagWriter
from kf_estimator.offline.calibration.fit import calibrate

from .campaign.__main__ import seed_range
from .campaign.careless import built_with, random_errors
from .campaign.drives import ROBOTS, Drive, random_drive
from .table import Row, print_table

DURATION_S = 120.0
TYPES = {"wheels": records.ODOMETRY, "imu": records.IMU, "gps": records.NAV_SAT_FIX}
GOALS = {"gps.lever_arm_x": ("m", 0.03), "gps.lever_arm_y": ("m", 0.03), "gps.latency": ("s", 0.03)}


def write_bag(drive: Drive, path: Path) -> Path:
    messages = [(at_ns, name, each) for name, own in drive.streams.items() for at_ns, each in own]
    with BagWriter(path) as writer:
        for arrival_ns, name, message in sorted(messages, key=lambda each: each[:2]):
            writer.write(f"/{name}", TYPES[name], arrival_ns, message)
    return path


def misses(seed: int) -> dict[str, tuple[float, float]]:
    """For each error that was put in: how far the fitted value is from it, and its sigma."""
    drive = random_drive(seed * len(ROBOTS) + ROBOTS.index("rtk"), duration_s=DURATION_S)
    errors = random_errors(drive, seed)
    with TemporaryDirectory() as scratch:
        path = write_bag(built_with(drive, errors), Path(scratch, "bag"))
        with Bag(path) as bag:
            values = calibrate(bag, drive.settings).values
    found = {f"{each.sensor}.{each.name}": each for each in values}
    return {
        name: (abs(found[name].value - true), found[name].sigma) for name, true in errors.items()
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=seed_range, default=range(100))
    parser.add_argument("--jobs", type=int, default=2, metavar="N", help="processes at once")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.jobs) as pool:
        robots = list(pool.map(misses, options.seeds))
    rows = [
        Row(f"`{name}`: worst error", unit, max(each[name][0] for each in robots), goal)
        for name, (unit, goal) in GOALS.items()
    ]
    outside = np.mean([miss > 2.0 * sigma for each in robots for miss, sigma in each.values()])
    rows.append(Row("Values more than two of their σ from the truth", "%", 100.0 * outside, 10.0))
    for name in robots[0]:
        rms = np.sqrt(np.mean([np.square(each[name]) for each in robots], axis=0))
        print(f"{name}: RMS error {rms[0]:.4f}, RMS σ {rms[1]:.4f}")
    return int(bool(print_table(rows)))


if __name__ == "__main__":
    sys.exit(main())
