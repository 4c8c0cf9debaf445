import logging

import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.ineffective import ineffective_settings
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import merged, nest
from kf_estimator.errors import SettingsError

ROBOT = {
    "sensors": {
        "wheels": {"type": "odometry", "topic": "/odom"},
        "imu": {"type": "imu", "topic": "/imu"},
        "gps": {"type": "gps", "topic": "/fix"},
    }
}
UWB = {"type": "range", "topic": "/range", "beacons": {"a": [0.0, 0.0, 0.0]}}


def robot(changes):
    return settings_from(merged(ROBOT, nest(changes)))


def idle_keys(changes):
    settings = robot(changes)
    sensors = list(build_estimator(settings).sensors.values())
    return [text.split()[0] for text in ineffective_settings(settings, sensors)]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"backend": "kf", "model": "planar"},
            "kf cannot run the model planar.*ekf, ukf, particle",
        ),
        ({"backend": "kf", "sensors.uwb": UWB}, r"the sensor uwb \(range\).*ekf, ukf, particle"),
        ({"sensors.gps.topic": "/imu"}, "sensors.imu and sensors.gps both read /imu"),
        ({"sensors.gps.axes": ["yaw"]}, "sensors.gps.axes: .* cannot measure yaw"),
        ({"sensors.gps.axes": ["z"]}, "sensors.gps.axes: the model has no z"),
        ({"sensors.air": {"type": "barometer", "topic": "/air"}}, "sensors.air: .*model: spatial"),
        ({"model": "inertial", "sensors.imu.type": "twist"}, "needs an IMU"),
        ({"model": "inertial", "sensors.imu.includes_gravity": False}, "needs gravity"),
    ],
)
def test_parts_that_do_not_go_together_are_refused_by_name(changes, cause):
    settings = robot(changes)
    with pytest.raises(SettingsError, match=cause):
        build_estimator(settings)


@pytest.mark.parametrize(
    ("key", "value", "idle_beside", "active_beside"),
    [
        ("start.angle_sigma", 0.123, {}, {"start.pose": [0.0, 0.0, 0.0]}),
        ("vehicle.side_slip_noise", 0.123, {}, {"vehicle.no_side_slip": True}),
        ("ukf.alpha", 0.123, {"ukf.points": "2n"}, {}),
        ("frames.map", "earth", {"frames.world": "odom"}, {}),
        ("sensors.gps.frame", "antenna", {"sensors.gps.mount": [0.0] * 6}, {}),
        ("sensors.gps.altitude_noise", 1.0, {}, {"model": "spatial"}),
        ("sensors.gps.correlation_time", 1.23, {"sensors.gps.calibrate": False}, {}),
        ("sensors.wheels.pose_mode", "relative", {}, {"sensors.wheels.axes": ["x", "y"]}),
        ("sensors.wheels.axes_frame", "sensor", {}, {"sensors.wheels.axes": ["vx"]}),
        ("sensors.wheels.speed_scale", 0.123, {"sensors.gps.type": "twist"}, {}),
        ("sensors.imu.rate_noise", 0.123, {"model": "inertial"}, {}),
        ("sensors.imu.acceleration_unit", "g", {}, {"model": "spatial"}),
        ("sensors.imu.accelerometer_bias", 0.123, {}, {"model": "inertial"}),
        ("sensors.imu.compass_offset", 0.123, {"sensors.imu.axes": ["vyaw"]}, {}),
    ],
)
def test_a_setting_is_reported_only_where_it_has_no_effect(key, value, idle_beside, active_beside):
    assert idle_keys({key: value} | idle_beside) == [key]
    assert idle_keys({key: value} | active_beside) == []


def test_an_idle_setting_is_warned_about_once(caplog, monkeypatch):
    # Where ROS's `launch` has been imported, new loggers do not propagate.
    monkeypatch.setattr(logging.getLogger("kf_estimator"), "propagate", True)
    for _ in range(2):
        build_estimator(robot({"sensors.spare": ROBOT["sensors"]["gps"] | {"altitude_noise": 1}}))
    assert caplog.text.count("sensors.spare.altitude_noise has no effect") == 1
