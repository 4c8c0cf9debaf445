"""Checks that a long run stays finite, consistent and flat in memory, and that replay scales.

    python benchmarks/endurance.py [--hours 10]

A rover with wheels and a gyro at 5 Hz and GPS at 1 Hz drives a figure of eight. The exit status is
1 if a check fails. Memory is read from /proc, so this runs on Linux only.
"""

import argparse
import math
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pymap3d
import yaml

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.geometry.vectors import STANDARD_GRAVITY
from kf_estimator.health.monitor import Monitor
from kf_estimator.messages import records
from kf_estimator.offline.bags.writer import BagWriter
from kf_estimator.offline.playback import estimates
from kf_estimator.offline.replay.job import Job, replay

START_NS = 1_700_000_000 * 10**9
HOUR_S, RATE_HZ, LAP_S, RADIUS_M = 3600, 5, 300.0, 50.0
DATUM = [48.0, 11.0, 500.0]
TYPES = {"/odom": records.ODOMETRY, "/imu": records.IMU, "/fix": records.NAV_SAT_FIX}
PARAMETERS = {
    "rate": 1.0,
    "datum": DATUM,
    "sensors": {
        "wheels": {"type": "odometry", "topic": "/odom"},
        "imu": {"type": "imu", "topic": "/imu"},
        "gps": {"type": "gps", "topic": "/fix"},
    },
}
SPEED_SCALE, GYRO_BIAS = 1.02, 0.005
GPS_SIGMA_M, GPS_SLOW_SHARE, GPS_MEMORY_S = 1.5, 0.8, 60.0
MOST_GROWTH, LEAST_COVERAGE, MOST_TIME_RATIO = 1.1, 0.85, 11.0
SHORT_BAG_S, REPEATS = 360, 3


def path(t: float) -> tuple[complex, float, float]:
    """The position as east + i north, the speed and the yaw rate."""
    w = math.tau / LAP_S
    position = RADIUS_M * complex(math.sin(w * t), math.sin(2 * w * t) / 2)
    velocity = RADIUS_M * w * complex(math.cos(w * t), math.cos(2 * w * t))
    acceleration = -RADIUS_M * w**2 * complex(math.sin(w * t), 2 * math.sin(2 * w * t))
    return position, abs(velocity), (acceleration / velocity).imag


def messages(duration_s: float) -> Iterator[tuple[str, int, Any]]:
    normal = np.random.default_rng(0).standard_normal
    slow, kept = normal(2), math.exp(-1.0 / GPS_MEMORY_S)
    covariance = tuple((np.eye(3) * GPS_SIGMA_M**2).flat)
    for k in range(round(duration_s * RATE_HZ)):
        at = START_NS + k * 10**9 // RATE_HZ
        position, speed, turn = path(k / RATE_HZ)
        linear = (SPEED_SCALE * speed + 0.03 * normal(), 0.0, 0.0)
        angular = (0.0, 0.0, turn + 0.02 * normal())
        yield "/odom", at, records.Odometry(at, "odom", linear=linear, angular=angular)
        gyro = (0.0, 0.0, turn + GYRO_BIAS + 0.003 * normal())
        force = (0.0, speed * turn, STANDARD_GRAVITY)
        yield "/imu", at, records.Imu(at, "", angular_velocity=gyro, linear_acceleration=force)
        if k % RATE_HZ == 0:
            slow = kept * slow + math.sqrt(1.0 - kept**2) * normal(2)
            error = math.sqrt(GPS_SLOW_SHARE) * slow + math.sqrt(1.0 - GPS_SLOW_SHARE) * normal(2)
            east, north = GPS_SIGMA_M * error + (position.real, position.imag)
            place = map(float, pymap3d.enu2geodetic(east, north, 0.0, *DATUM))
            yield "/fix", at, records.NavSatFix(at, "", *place, covariance, 2)


def resident_mb() -> float:
    pages = int(Path("/proc/self/statm").read_text(encoding="ascii").split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def judged(estimate: Estimate) -> tuple[float, bool, bool]:
    """The squared error, whether it is in the 95% ellipse, and whether the belief is sound."""
    truth = path((estimate.stamp_ns - START_NS) * 1e-9)[0]
    error = np.subtract(estimate.position[:2], (truth.real, truth.imag))
    mean, P = estimate.state
    sound = np.isfinite(mean).all() and np.allclose(P, P.T) and np.linalg.eigvalsh(P)[0] > -1e-9
    nees = error @ np.linalg.solve(estimate.covariance[:2, :2], error)
    return float(error @ error), bool(nees < nis_limit(2, 0.95)), bool(sound)


def endures(hours: int) -> bool:
    estimator = build_estimator(settings_from(PARAMETERS))
    monitor, rows, table = Monitor(estimator), [], []
    print("hour  RMSE (m)  coverage  sound  memory (MB)")
    for estimate in estimates(estimator, messages(hours * HOUR_S), 0.2, monitor.read):
        rows.append(judged(estimate))
        if len(rows) == HOUR_S // 5:
            squared, coverage, sound = np.mean(rows, axis=0)
            table.append((coverage >= LEAST_COVERAGE and sound == 1.0, resident_mb()))
            print(
                f"{len(table):4}  {math.sqrt(squared):8.2f}  {coverage:8.0%}  {sound:5.0%}  "
                f"{table[-1][1]:11.1f}"
            )
            rows.clear()
    for finding in monitor.findings():
        print(f"{finding.severity}: {finding.text}")
    growth = max(memory for _, memory in table) / table[0][1]
    print(f"Memory is at most {growth:.3f} times the first hour's (limit {MOST_GROWTH}).")
    return len(table) == hours and all(good for good, _ in table) and growth <= MOST_GROWTH


def scales(folder: Path) -> bool:
    config = folder / "config.yaml"
    config.write_text(yaml.safe_dump({"/**": {"ros__parameters": PARAMETERS}}), encoding="utf-8")
    times: dict[int, list[float]] = {SHORT_BAG_S: [], 10 * SHORT_BAG_S: []}
    for duration_s in times:
        with BagWriter(folder / f"{duration_s}") as bag:
            for topic, arrival_ns, message in messages(duration_s):
                bag.write(topic, TYPES[topic], arrival_ns, message)
    for _ in range(REPEATS):
        for duration_s, spent in times.items():
            before = time.process_time()
            replay(Job(bag=folder / f"{duration_s}", out=folder / "out", config=config))
            spent.append(time.process_time() - before)
    short, long = (min(spent) for spent in times.values())
    print(
        f"Replay takes {short:.2f} s of CPU for a bag of {SHORT_BAG_S} s, and {long:.2f} s for one "
        f"ten times longer: {long / short:.1f} times (limit {MOST_TIME_RATIO:g})."
    )
    return long / short <= MOST_TIME_RATIO


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=10, choices=range(1, 101), metavar="N")
    lasted = endures(parser.parse_args().hours)
    with tempfile.TemporaryDirectory() as folder:
        return 0 if scales(Path(folder)) and lasted else 1


if __name__ == "__main__":
    sys.exit(main())
