"""A restart after an internal error, on each kind of state. The node's own test has the rest."""

import math

import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.fusion.log import FAILED
from test.synthetic import GPS, IMU, WHEELS, Robot, merged, seconds, without

ROBOT = Robot(12.0, heading=2.0)
SENSORS = {"wheels": WHEELS, "imu": IMU, "gps": GPS}


def last_estimate(choice, restart_s=math.inf, resumes=True):
    """There are no fixes after 8 s."""
    estimator = build_estimator(settings_from({"sensors": SENSORS, **choice}))
    estimate, fixes = None, without(ROBOT.gps(5.0, noise=0.05), 8.0)
    for topic, arrival_ns, message in merged(ROBOT.odometry(), ROBOT.imu(), fixes):
        if seconds(arrival_ns) > restart_s:
            estimator.restart(FAILED, estimate if resumes else None)
            restart_s = math.inf
        estimator.receive(topic, message, arrival_ns)
        estimate = estimator.estimate(arrival_ns)
    return estimate


@pytest.mark.parametrize("restart_s", [0.12, 9.02], ids=["searching", "found"])
@pytest.mark.parametrize("choice", [{}, {"model": "inertial"}, {"backend": "kf"}], ids=str)
def test_the_track_goes_on_as_if_nothing_had_happened(choice, restart_s):
    undisturbed, resumed = last_estimate(choice), last_estimate(choice, restart_s)
    sigma, usual = (math.sqrt(each.covariance[:2, :2].trace()) for each in (resumed, undisturbed))
    assert resumed.heading_known == undisturbed.heading_known
    assert sigma < 1.2 * usual
    assert math.dist(resumed.position[:2], ROBOT.state(seconds(resumed.stamp_ns))[:2]) < 2.5 * sigma


def test_any_other_restart_forgets_the_pose():
    assert not last_estimate({}, 9.02, resumes=False).position_known
