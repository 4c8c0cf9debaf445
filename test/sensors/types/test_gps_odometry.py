import math

import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.fusion.unknowns import UNKNOWN_ANGLE_VARIANCE
from kf_estimator.geometry.vectors import to_euler
from kf_estimator.messages import records
from kf_estimator.messages.records import SECOND_NS

SENSORS = {
    "wheels": {"type": "odometry", "topic": "wheels", "axes": ["vx", "vy", "vyaw"]},
    "gps": {"type": "gps_odometry", "topic": "gps", "noise": 1.0},
}


def drive(seconds, start=0.0, heading=0.0, speed=2.0):
    estimator = build_estimator(settings_from({"sensors": SENSORS}))
    for step in range(round(5 * seconds) + 1):
        stamp_ns, distance = SECOND_NS + step * SECOND_NS // 5, speed * step / 5
        position = start + distance * math.cos(heading), distance * math.sin(heading), 0.0
        estimator.receive("wheels", records.Odometry(stamp_ns, "odom", linear=(speed, 0.0, 0.0)))
        estimator.receive("gps", records.Odometry(stamp_ns, "map", position=position))
    return estimator.estimate(stamp_ns)


def test_its_error_lasts_and_so_does_not_average_out():
    assert math.sqrt(drive(10.0, speed=0.0).pose_covariance[0, 0]) > 0.6


def test_a_first_fix_at_the_estimate_keeps_the_heading_so_far():
    assert drive(0.0).pose_covariance[5, 5] < 0.1


def test_a_first_fix_elsewhere_leaves_the_heading_unknown():
    estimate = drive(0.0, start=300.0)
    assert estimate.position[0] == pytest.approx(300.0)
    assert estimate.pose_covariance[5, 5] >= UNKNOWN_ANGLE_VARIANCE


@pytest.mark.parametrize("start", [0.0, 300.0])
def test_the_track_overrules_the_heading_so_far(start):
    assert to_euler(drive(10.0, start, heading=2.5).orientation)[2] == pytest.approx(2.5, abs=0.1)
