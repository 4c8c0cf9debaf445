import math
from itertools import pairwise

import numpy as np
import pytest

from kf_estimator import replay
from kf_estimator.geometry.vectors import from_heading, product, to_euler
from kf_estimator.messages import records
from kf_estimator.offline.bags.writer import BagWriter
from test.synthetic import IMU, POSE, WHEELS, Robot, changed, merged, without

ROBOT, RATE = Robot(20.0, speed=0.5, turn=0.05), 20.0
TYPES = {"/odom": records.ODOMETRY, "/imu": records.IMU, "/pose": records.POSE_WITH_COVARIANCE}


def replayed(folder, world, sensor, stream):
    with BagWriter(folder / world) as writer:
        for topic, arrival_ns, message in merged(ROBOT.odometry(), stream):
            writer.write(topic, TYPES[topic], arrival_ns, message)
    sensors = {"wheels": WHEELS, "other": sensor}
    return replay(folder / world, {"rate": RATE, "frames": {"world": world}, "sensors": sensors})


def largest_steps(track):
    turns = np.diff(np.unwrap([to_euler(each)[2] for each in track.orientations]))
    return max(math.dist(a, b) for a, b in pairwise(track.positions)), np.abs(turns).max()


def relocated(stream):
    turn = from_heading(1.0)
    return changed(
        changed(stream, frame=""),
        6.0,
        position=lambda m: (m.position[0] + 2.0, *m.position[1:]),
        orientation=lambda m: product(turn, m.orientation),
    )


@pytest.mark.parametrize(
    ("sensor", "stream"),
    [(POSE, relocated(ROBOT.poses(noise=0.01))), (IMU, without(ROBOT.imu(compass=2.0), 0.0, 6.0))],
    ids=["a pose that jumps", "a compass that comes late"],
)
def test_in_the_odom_frame_the_output_glides_to_what_is_re_initialised(tmp_path, sensor, stream):
    in_map, in_odom = (replayed(tmp_path, world, sensor, stream) for world in ("map", "odom"))
    assert max(largest_steps(in_map)) > 0.9
    assert max(largest_steps(in_odom)) < 0.1
    lags = in_odom.positions - in_map.positions
    variances = in_odom.pose_covariances[:, :2, :2].trace(axis1=1, axis2=2)
    assert (np.square(lags).sum(axis=1) <= variances + 1e-9).all()
    assert (in_odom.positions[:100] == in_map.positions[:100]).all()
    if sensor is IMU:
        assert (in_odom.orientations[-1] == in_map.orientations[-1]).all()
