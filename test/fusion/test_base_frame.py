"""One robot, described from two base frames, has one track."""

import math

import numpy as np
import pytest

from kf_estimator.geometry.rigid import Rigid
from test.synthetic import DATUM, GPS, IMU, WHEELS, Robot, run

ANTENNA = (0.3, -0.2, 0.0)


def antenna_track(model, base, with_imu):
    """`base` is where the base frame is, seen from the middle of the axle."""

    def at(place):
        return {"mount": [*np.subtract(place, base).tolist(), 0.0, 0.0, 0.0]}

    robot = Robot(30.0, speed=2.0, turn=lambda t: 0.4 * np.sin(0.8 * t), heading=1.0)
    sensors = {"wheels": WHEELS | at((0, 0, 0)), "gps": GPS | at(ANTENNA)}
    streams = [robot.odometry(), robot.gps(2.0, 0.3, (*ANTENNA, 0.0, 0.0, 0.0))]
    if with_imu:
        sensors["imu"] = IMU | at((0, 0, 0))
        streams.append(robot.imu(25.0))
    result = run({"model": model, "datum": DATUM, "sensors": sensors}, *streams)
    assert not {code for code, _ in result.troubles()} & {"failing", "disputed", "noisy"}
    lever = Rigid(tuple(np.subtract(ANTENNA, base).tolist()))
    return [(Rigid(e.position, e.orientation) @ lever).position[:2] for e in result.between(10.0)]


@pytest.mark.parametrize(
    ("model", "with_imu"),
    [("planar", False), ("planar", True), ("point", True), ("spatial", True), ("inertial", True)],
)
def test_the_track_does_not_depend_on_where_the_base_frame_is(model, with_imu):
    own = antenna_track(model, (0.0, 0.0, 0.0), with_imu)
    for ahead, left in np.random.default_rng(0).uniform(-1.5, 1.5, (2, 2)).tolist():
        other = antenna_track(model, (ahead, left, 0.0), with_imu)
        assert max(map(math.dist, own, other)) < 0.03
