"""What averaging a fast IMU costs in accuracy: `quadrotor` at 1 kHz, under the `spatial` model.

The scenario's own model, `inertial`, is driven by the IMU, and so never averages it.
"""

from unittest.mock import patch

import numpy as np
from table import Row

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import merged
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.scenario import START_NS, TRUTH_TOPIC
from kf_estimator.simulation.scenarios import quadrotor

FASTER = 10
SEEDS = range(2)
SCORED_NS = 100_000_000


def rows() -> list[Row]:
    at_1_khz = {
        "RATE_HZ": FASTER * quadrotor.RATE_HZ,
        "DT": quadrotor.DT / FASTER,
        "OTHERS_EVERY": FASTER * quadrotor.OTHERS_EVERY,
        "GPS_EVERY": FASTER * quadrotor.GPS_EVERY,
    }
    squares: dict[bool, list[tuple[float, float]]] = {True: [], False: []}
    for seed in SEEDS:
        run = Run(quadrotor.SCENARIO, seed)
        with patch.multiple(quadrotor, **at_1_khz):
            deliveries = list(run.deliveries())
        for average, found in squares.items():
            found += _squared_errors(run, deliveries, average)
    averaged, whole = (np.sqrt(np.mean(found, axis=0)) for found in squares.values())
    return [
        Row(f"{what} RMSE on `quadrotor`, 1 kHz IMU averaged", unit, a, None, b, "not averaged")
        for (what, unit), a, b in zip((("Position", "m"), ("Attitude", "°")), averaged, whole)
    ]


def _squared_errors(run: Run, deliveries: list, average: bool) -> list[tuple[float, float]]:
    own = {"model": "spatial", "motion": None, "sensors": {"imu": {"average": average}}}
    estimator, squares = build_estimator(settings_from(merged(run.parameters(), own))), []
    for topic, now_ns, record in deliveries:
        if topic != TRUTH_TOPIC:
            estimator.receive(topic, record, now_ns)
        elif now_ns % SCORED_NS == 0 and now_ns - START_NS >= run.settling_s * 1e9:
            estimate = estimator.estimate(now_ns)
            cosine = min(abs(np.dot(estimate.orientation, record.orientation)), 1.0)
            distance = np.linalg.norm(np.subtract(estimate.position, record.position))
            squares.append((distance**2, np.degrees(2.0 * np.arccos(cosine)) ** 2))
    return squares
