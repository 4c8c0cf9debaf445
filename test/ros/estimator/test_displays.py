"""Each message is read back by rclpy, so that its bytes are known to be right."""

import numpy as np
import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.messages import records
from kf_estimator.ros.estimator.outputs import displays

pytestmark = pytest.mark.ros

WHEELS = {"sensors": {"wheels": {"type": "odometry", "topic": "odom"}}}


def read(type_name, data):
    from rclpy.serialization import deserialize_message

    from kf_estimator.ros.endpoints import message_class

    return deserialize_message(data, message_class(type_name))


def started(settings, message):
    estimator = build_estimator(settings_from(settings))
    estimator.receive("odom", message)
    return estimator, estimator.estimate(message.stamp_ns)


def test_particles_are_spread_as_the_belief_is():
    start = {"pose": [3.0, -4.0, 0.0], "position_sigma": 2.0}
    settings = WHEELS | {"backend": "particle", "start": start}
    estimator, estimate = started(settings, records.Odometry(10**9, "odom"))
    message = read(displays.POSE_ARRAY, displays.particles(estimator, estimate, "map"))
    places = np.array([(pose.position.x, pose.position.y) for pose in message.poses])
    assert message.header.frame_id == "map"
    assert places.mean(axis=0) == pytest.approx((3.0, -4.0), abs=0.4)
    assert places.std(axis=0) == pytest.approx((2.0, 2.0), rel=0.3)


def test_a_histogram_with_oblong_cells_is_drawn_in_its_place():
    settings = {
        "backend": "histogram",
        "model": "linear",
        "motion": {
            "states": ["x", "y"],
            "A": [[0.0, 0.0], [0.0, 0.0]],
            "Q": [[0.1, 0.0], [0.0, 0.1]],
            "start_mean": [3.25, 1.5],
            "start_covariance": [0.5, 0.5],
        },
        "histogram": {"low": [0.0, -2.0], "high": [5.0, 4.0], "cells": [10, 6]},
        "sensors": {"camera": {"type": "pose", "topic": "odom", "position_noise": 5.0}},
    }
    estimator, estimate = started(settings, records.Pose(10**9, "map", (3.25, 1.5, 0.0)))
    message = read(displays.OCCUPANCY_GRID, displays.histogram(estimator, estimate, "map"))
    info, origin = message.info, message.info.origin.position
    assert (info.width, info.height, info.resolution, origin.x, origin.y) == (10, 12, 0.5, 0, -2)
    picture = np.reshape(message.data, (12, 10))
    assert np.argwhere(picture == 100).tolist() == [[6, 6], [7, 6]]
    assert picture[0, 0] == 0
