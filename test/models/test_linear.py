import math
from types import SimpleNamespace

import numpy as np
import pytest

from kf_estimator.errors import SettingsError
from kf_estimator.geometry.vectors import from_heading, to_euler
from kf_estimator.messages import records
from kf_estimator.models.transition import discretised
from test.course_support import TEXTBOOK, at, built, parameters_of, point, point_sensor

CART = parameters_of("constant_velocity")


def test_the_worked_example_holds_through_the_settings():
    start = {"motion": {"B": [0.0, 0.0]}, "sensors": {"u": point_sensor("control", "u")}}
    estimator, _ = built(CART, start)
    estimator.receive("u", point(0, 0.0))
    np.testing.assert_allclose(estimator.estimate(at(1)).state[1], [[102, 100], [100, 101]])
    estimator.receive("position", point(1, 5.0))
    estimate = estimator.estimate(at(1))
    np.testing.assert_allclose(estimate.state.mean, [4.961165, 4.883495], atol=1e-6)
    assert estimate.velocity[0] == pytest.approx(4.883495)
    assert estimate.twist_covariance[0, 0] == pytest.approx(3.912621)


def test_jitter_in_the_stamps_adds_and_loses_no_discrete_step():
    states = []
    for times in ([0, 1, 2, 7], [0, 0.96, 2.03, 6.99]):
        estimator, _ = built(CART)
        for seconds, z in zip(times, [0.1, 1.2, 1.9, 7.5]):
            estimator.receive("position", point(seconds, z), at(seconds))
        states.append(estimator.estimate(at(7.1)).state)
    assert states[0].mean[0] == pytest.approx(7.5, abs=0.1)
    np.testing.assert_allclose(states[0].mean, states[1].mean)
    np.testing.assert_allclose(states[0].covariance, states[1].covariance)


def test_a_continuous_system_is_discretised_exactly():
    F, B, Q = discretised(np.array([[0, 1], [0, 0]]), np.array([[0], [1]]), np.diag([0, 2]), 3.0)
    np.testing.assert_allclose(F, [[1, 3], [0, 1]])
    np.testing.assert_allclose(B, [[4.5], [3]])
    np.testing.assert_allclose(Q, [[18, 9], [9, 6]])


def test_a_stiff_system_settles_over_a_long_interval():
    F, B, Q = discretised(np.array([[-1e3]]), np.array([[1.0]]), np.array([[4.0]]), 500.0)
    assert (F[0, 0], B[0, 0], Q[0, 0]) == pytest.approx((0.0, 1e-3, 2e-3))


def test_a_control_replaces_the_first_inputs_and_holds():
    motion = {"states": ["x"], "A": [0], "B": [1, 1], "input": [5, 0.5], "Q": [0]}
    estimator, _ = built(
        {"model": "linear", "backend": "kf", "sensors": {"u": point_sensor("control", "u")}},
        {"motion": motion | {"start_covariance": [1]}},
    )
    estimator.receive("u", point(0, 2.0), at(0))
    estimator.receive("u", point(4, -1.0), at(4))
    assert estimator.estimate(at(10)).position[0] == pytest.approx(4 * 2.5 - 6 * 0.5)


@pytest.mark.parametrize("backend", ["kf", "ukf"])
def test_built_in_sensors_see_the_outputs_whatever_the_states_are_called(backend):
    motion = {
        "states": ["yaw", "x", "v", "heading"],
        "A": np.zeros((4, 4)).tolist(),
        "Q": [0] * 4,
        "start_mean": [0, 7, 0, 3.0],
        "start_covariance": [100, 1, 100, 0.1],
        "outputs": {"y": "yaw", "yaw": "heading", "vx": "v"},
    }
    sensors = {
        "camera": {"type": "pose", "topic": "pose"},
        "wheels": {"type": "odometry", "topic": "odom", "calibrate": False},
    }
    estimator, _ = built(
        {"model": "linear", "backend": backend, "motion": motion, "sensors": sensors}
    )
    estimator.receive("pose", records.Pose(at(0), "map", (1.0, 9.0, 0.0), from_heading(-3.1)))
    estimator.receive("odom", records.Odometry(at(0), "odom", linear=(2.0, 0.0, 0.0)))
    estimate = estimator.estimate(at(1))
    assert estimate.position == pytest.approx((0.0, 9.0, 0.0), abs=0.01)
    assert to_euler(estimate.orientation)[2] == pytest.approx(-3.1, abs=0.01)
    assert estimate.velocity[0] == pytest.approx(2.0, abs=0.01)
    assert estimate.states()["x"] == pytest.approx((7.0, 1.0))


def test_a_reading_of_an_angle_wraps():
    motion = {"states": ["yaw"], "A": [0], "Q": [0], "start_mean": [3.1], "start_covariance": [1]}
    sensors = {"z": point_sensor("linear", "z", H=[1], R=[1], **TEXTBOOK)}
    estimator, _ = built({"model": "linear", "backend": "kf", "motion": motion, "sensors": sensors})
    estimator.receive("z", point(0, -3.1))
    assert abs(estimator.estimate(at(0)).state.mean[0]) == pytest.approx(math.pi)


def test_a_start_that_is_far_off_is_given_up():
    estimator, outcomes = built(CART, {"sensors": {"position": {"gate": 0.999}}})
    for second in range(20):
        estimator.receive("position", point(second, 5000.0))
    assert estimator.estimate(at(19)).position[0] == pytest.approx(5000.0, abs=1.0)
    assert (outcomes[0].verdict, outcomes[-1].verdict) == ("rejected", "fused")


def test_any_stamped_message_is_read_by_its_fields():
    joints = {"message": "sensor_msgs/JointState", "fields": ["position[1]"]}
    estimator, outcomes = built(CART, {"sensors": {"position": joints}})
    assert estimator.sensors["position"].message_type == "sensor_msgs/msg/JointState"
    for second, position in enumerate([[9.0, 2.0], [9.0], [9.0, math.nan], [9.0, "a"]]):
        header = SimpleNamespace(stamp=SimpleNamespace(sec=1000 + second, nanosec=0))
        estimator.receive("position", SimpleNamespace(header=header, position=position))
    assert estimator.estimate(at(0)).position[0] == pytest.approx(1.0)
    assert [outcome.reason for outcome in outcomes if outcome.verdict == "invalid"] == [
        "message has no field position[1]",
        "position[1] is not finite",
        "position[1] is not a number",
    ]


@pytest.mark.parametrize(
    ("motion", "sensor", "complaint"),
    [
        ({"A": [1, 1, 0]}, {}, "motion.A has 3 values, but must be 2 by 2"),
        ({"A": [[1], [1], [0], [1]]}, {}, "motion.A is 4 by 1"),
        ({"B": [1, 1, 1]}, {}, "motion.B has 3 values, but must have 2 rows"),
        ({"G": [0.5, 1]}, {}, "motion.Q has 2 values, but must be 1 by 1"),
        ({"Q": [1, 2, 2, 1]}, {}, "motion.Q is not positive semi-definite"),
        ({"start_covariance": [1, 0.5, 0, 1]}, {}, "start_covariance is not symmetric"),
        ({"start_covariance": None}, {}, "start_covariance is missing"),
        ({"start_mean": [1]}, {}, "start_mean has 1 values"),
        ({"input": [1]}, {}, "motion.B has 0 columns"),
        ({"states": ["p", "p"]}, {}, "two states named p"),
        ({"outputs": {"x": "q"}}, {}, "outputs.x is 'q'"),
        ({"outputs": {"east": "p"}}, {}, "outputs.east is no axis"),
        ({}, {"H": [1, 0, 0]}, "position.H has 3 values, but must be 1 by 2"),
        ({}, {"R": [-1]}, "position.R is not positive semi-definite"),
        ({}, {"fields": ["pont.x"]}, "Did you mean 'point.x'"),
    ],
)
def test_a_mistake_is_named(motion, sensor, complaint):
    with pytest.raises(SettingsError, match=complaint):
        built(CART, {"motion": motion, "sensors": {"position": sensor}})
