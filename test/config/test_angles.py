import pytest

from kf_estimator.config.angles import angle_findings
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import merged, nest

IMU = {"sensors": {"imu": {"type": "imu", "topic": "/imu"}}}


def findings(key, value):
    return list(angle_findings(settings_from(merged(IMU, nest({key: value})))))


@pytest.mark.parametrize(
    ("key", "value", "meant", "severity"),
    [
        ("sensors.imu.mount", [20, 0, 0, 180, 0, 0], "[20.0, 0.0, 0.0, 3.1416, 0.0, 0.0]", "error"),
        ("start.pose", [100, 50, -90], "[100.0, 50.0, -1.5708]", "error"),
        ("sensors.imu.compass_offset", 15, "0.2618", "warning"),
    ],
)  # fmt: skip
def test_an_angle_far_past_a_turn_is_named_with_its_radians(key, value, meant, severity):
    (finding,) = findings(key, value)
    assert (finding.severity, finding.fix) == (severity, f"Set `{key}: {meant}`.")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("sensors.imu.mount", [20, 30, 40, 0, 0, 6.3]),
        ("start.pose", [100, 50, 4.7]),
        ("sensors.imu.orientation_noise", 1000),
    ],
)
def test_lengths_whole_turns_and_placeholders_are_not(key, value):
    assert not findings(key, value)
