import math
from types import SimpleNamespace

import pytest

from kf_estimator.fusion.frames.odom import LEVELLING_RATE, DriverOdom, IntegratedOdom
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import from_euler, from_heading, to_euler

SECOND = 1_000_000_000


def estimate(seconds, velocity=(0.0, 0.0, 0.0), rate=(0.0, 0.0, 0.0), angles=(0.0, 0.0, 0.0)):
    stamp_ns = round((100 + seconds) * SECOND)
    return SimpleNamespace(
        stamp_ns=stamp_ns, velocity=velocity, rate=rate, orientation=from_euler(*angles)
    )


def test_a_steady_twist_gives_a_circle_whatever_the_estimated_heading():
    odom = IntegratedOdom()
    for k in range(101):
        pose = odom.pose_at(estimate(k / 10, (1.0, 0.0, 0.0), (0.0, 0.0, math.pi / 10), (0, 0, k)))
    assert pose.position == pytest.approx((0.0, 20.0 / math.pi, 0.0), abs=1e-3)


def test_the_tilt_follows_the_estimate_but_never_jumps():
    odom = IntegratedOdom()
    assert to_euler(odom.pose_at(estimate(0, angles=(0.3, 0, 0))).rotation)[0] == pytest.approx(0.3)
    poses = [odom.pose_at(estimate(k / 10, angles=(0.0, 0.0, 2.0))) for k in range(1, 20)]
    assert to_euler(poses[0].rotation)[0] == pytest.approx(0.3 - LEVELLING_RATE / 10)
    assert to_euler(poses[-1].rotation) == pytest.approx((0.0, 0.0, 0.0), abs=1e-4)


def test_a_restart_leaves_the_robot_where_it_is():
    odom, forward = IntegratedOdom(), (1.0, 0.0, 0.0)
    for seconds in (0, 2):
        odom.pose_at(estimate(seconds, forward))
    odom.restart()
    assert odom.pose_at(estimate(50, forward)).position == pytest.approx((2.0, 0.0, 0.0))


@pytest.mark.parametrize(("seconds", "x"), [(0.25, 0.5), (1.2, 2.4), (9.0, 2.0), (-1.0, 0.0)])
def test_the_drivers_pose_is_brought_to_the_stamp(seconds, x):
    odom = DriverOdom()
    assert odom.pose_at(estimate(0)) is None
    for k in (0, 1):
        odom.add(estimate(k).stamp_ns, Rigid((2.0 * k, 0.0, 0.0), from_heading(0.0)))
    assert odom.pose_at(estimate(seconds, (2.0, 0.0, 0.0))).position[0] == pytest.approx(x)
