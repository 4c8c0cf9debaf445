"""A robot that drives round a circle with wheels and GPS, as messages and as a bag."""

import math

import numpy as np
from pymap3d import enu2geodetic

from kf_estimator.config.writing import parameter_file_text
from kf_estimator.geometry.vectors import from_heading
from kf_estimator.messages import records
from kf_estimator.offline.bags.writer import BagWriter

START_NS = 1_700_000_000_000_000_000
DATUM = [48.0, 11.0, 500.0]
SPEED, TURN_RATE, FIRST_HEADING = 2.0, 0.1, 2.4
TYPES = {
    "/odom": records.ODOMETRY,
    "/fix": records.NAV_SAT_FIX,
    "/truth": records.POSE,
    "/tf_static": records.TF,
}
PARAMETERS = {
    "datum": DATUM,
    "rate": 5.0,
    "sensors": {
        "wheels": {"type": "odometry", "topic": "/odom"},
        "gps": {"type": "gps", "topic": "/fix", "correlated_share": 0.0, "latency": 0.0},
    },
}


def true_position(seconds, ahead=0.0):
    heading, radius = FIRST_HEADING + TURN_RATE * seconds, SPEED / TURN_RATE
    cosine, sine = math.cos(heading), math.sin(heading)
    return 100.0 + radius * sine + ahead * cosine, 50.0 - radius * cosine + ahead * sine, 0.0


def error_of(stamp_ns, position):
    return math.dist(position[:2], true_position((stamp_ns - START_NS) * 1e-9)[:2])


def messages(seconds=40, sigma=0.5, stated=0.5, antenna_ahead=0.0, fix_at=lambda _: True):
    """Wheels and truth at 5 Hz, and a fix each second for which `fix_at` holds."""
    random, found = np.random.default_rng(0), []
    covariance = (np.eye(3) * stated**2).ravel().tolist()
    for tick in range(5 * seconds + 1):
        time, stamp_ns = tick / 5, START_NS + tick * 200_000_000
        speed, rate = random.normal((SPEED, TURN_RATE), (0.03, 0.01))
        twist = {"linear": (speed, 0.0, 0.0), "angular": (0.0, 0.0, rate)}
        found.append(("/odom", stamp_ns, records.Odometry(stamp_ns, "odom", "base_link", **twist)))
        if tick % 5 == 0 and fix_at(time):
            place = enu2geodetic(*random.normal(true_position(time, antenna_ahead), sigma), *DATUM)
            found.append(("/fix", stamp_ns, records.NavSatFix(stamp_ns, "gps", *place, covariance)))
        attitude = from_heading(FIRST_HEADING + TURN_RATE * time)
        truth = records.Pose(stamp_ns, "map", true_position(time), attitude)
        found.append(("/truth", stamp_ns, truth))
    return found


def looped(once):
    """Twice over, as a player that loops sends them."""
    span_ns = once[-1][1] - once[0][1] + 200_000_000
    return once + [(topic, arrival_ns + span_ns, message) for topic, arrival_ns, message in once]


def write_bag(path, content, namespace=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    with BagWriter(path) as writer:
        for topic, arrival_ns, message in content:
            writer.write(namespace + topic, TYPES[topic], arrival_ns, message)
    return path


def write_settings(path, parameters=PARAMETERS):
    path.write_text(parameter_file_text(parameters))
    return path
