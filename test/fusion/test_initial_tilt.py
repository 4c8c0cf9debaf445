import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.geometry.vectors import STANDARD_GRAVITY, from_euler, inverse, rotate, to_euler
from kf_estimator.messages import records


@pytest.mark.parametrize("tilt_axes", [[], ["roll", "pitch"]])
def test_a_robot_that_starts_on_a_slope_has_a_yaw_of_zero(tilt_axes):
    axes = [*tilt_axes, "vroll", "vpitch", "vyaw", "ax", "ay", "az"]
    sensors = {"imu": {"type": "imu", "topic": "imu", "axes": axes}}
    estimator = build_estimator(settings_from({"model": "spatial", "sensors": sensors}))
    attitude = from_euler(0.2, 0.15, 1.0)
    force = rotate(inverse(attitude), (0.0, 0.0, STANDARD_GRAVITY))
    for stamp_ns in range(10**9, 2 * 10**9, 10**7):
        imu = records.Imu(stamp_ns, "", attitude, linear_acceleration=force)
        estimator.receive("imu", imu, stamp_ns)
    roll, pitch, yaw = to_euler(estimator.estimate(stamp_ns).orientation)
    assert (roll, pitch) == pytest.approx((0.2, 0.15), abs=1e-3)
    assert yaw == pytest.approx(0.0, abs=1e-4)
