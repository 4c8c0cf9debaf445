import json

import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.errors import DataError
from kf_estimator.messages import records
from kf_estimator.ros.estimator.warm_start import WarmStart
from test.synthetic import BEACONS, RANGES, WHEELS, Robot, changed, merged

SENSORS = {
    "wheels": {"type": "odometry", "topic": "odom"},
    "imu": {"type": "imu", "topic": "imu", "axes": ["vyaw"]},
    "gps": {"type": "gps", "topic": "fix"},
}
GOOD = {"format": 1, "node": "/robot", "datum": None, "calibration": {}}
BIAS = 0.005
STATED = [0.0 if k % 7 else 1e-4 for k in range(36)]


def make(**settings):
    return build_estimator(settings_from({"sensors": SENSORS} | settings))


def stand(estimator, steps, latitude=42.0):
    for stamp_ns in range(10**9, 10**9 + steps * 10**8, 10**8):
        estimator.receive("odom", records.Odometry(stamp_ns, "odom", twist_covariance=STATED))
        estimator.receive("imu", records.Imu(stamp_ns, "", angular_velocity=(0.0, 0.0, BIAS)))
        estimator.receive("fix", records.NavSatFix(stamp_ns, "", latitude, -83.0, 270.0))
    return estimator.estimate(stamp_ns)


@pytest.fixture
def saved(tmp_path):
    path, estimator = tmp_path / "learned.json", make()
    stand(estimator, 300)
    WarmStart(path, estimator, "/robot").save()
    return path


def test_the_next_run_starts_with_the_bias_and_the_datum(saved):
    estimator = make()
    WarmStart(saved, estimator, "/robot").load()
    estimate = stand(estimator, 1, latitude=42.001)
    (bias,) = (value for name, (value, _) in estimate.states().items() if name == "imu.gyro_bias_z")
    assert bias == pytest.approx(BIAS, rel=0.3)
    assert estimate.position[1] == pytest.approx(111.0, abs=1.0)


def test_a_beacons_offset_stays_with_it_whatever_the_order_of_the_list(tmp_path):
    robot, path = Robot(40.0), tmp_path / "learned.json"
    ranges = changed(robot.ranges(noise=0.02), range=lambda m: m.range + 0.2 * (m.frame == "c"))
    first = make(sensors={"wheels": WHEELS, "uwb": RANGES})
    for topic, arrival_ns, message in merged(robot.odometry(), ranges):
        first.receive(topic, message, arrival_ns)
    WarmStart(path, first, "/robot").save()
    second = make(sensors={"uwb": RANGES | {"beacons": dict(reversed(BEACONS.items()))}})
    WarmStart(path, second, "/robot").load()
    offsets = {name: second.starter.calibration[f"uwb.beacon_offset_of_{name}"] for name in BEACONS}
    assert max(offsets, key=offsets.get) == "c"


def test_the_numbered_offsets_of_an_older_file_are_used(tmp_path):
    path, old = tmp_path / "learned.json", {"uwb.beacon_offset_1": {"value": 0.1, "sigma": 0.05}}
    path.write_text(json.dumps(GOOD | {"calibration": old}))
    estimator = make(sensors={"uwb": RANGES})
    WarmStart(path, estimator, "/robot").load()
    assert estimator.starter.calibration == {"uwb.beacon_offset_of_b": (0.1, 0.05)}


def test_a_datum_in_the_settings_wins(saved):
    estimator = make(datum=[10.0, 20.0, 0.0])
    WarmStart(saved, estimator, "/robot").load()
    assert estimator.datum[:2] == (10.0, 20.0)


def test_slow_errors_and_the_days_pressure_are_not_kept(tmp_path):
    path, barometer = tmp_path / "learned.json", {"air": {"type": "barometer", "topic": "air"}}
    estimator = make(model="spatial", sensors=SENSORS | barometer)
    states = stand(estimator, 2).states()
    WarmStart(path, estimator, "/robot").save()
    passing = {name for name in states if "slow_error" in name or name.startswith("air.")}
    kept = json.loads(path.read_text())["calibration"].keys()
    assert len(passing) >= 3
    assert kept
    assert not kept & passing


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "damaged"),
        ("[1]", "damaged"),
        (json.dumps(GOOD | {"format": 2}), "format 2"),
        (json.dumps(GOOD | {"node": "/other"}), "belongs to"),
        (json.dumps(GOOD | {"datum": [91.0, 0.0, 0.0]}), "damaged"),
        (json.dumps(GOOD | {"calibration": {"a": {"value": float("nan"), "sigma": 1}}}), "damaged"),
    ],
)
def test_a_file_that_is_not_ours_is_named_and_left_as_it_is(tmp_path, text, cause):
    path, estimator = tmp_path / "learned.json", make()
    path.write_text(text)
    stand(estimator, 1)
    warm_start = WarmStart(path, estimator, "/robot")
    for action in (warm_start.load, warm_start.save):
        with pytest.raises(DataError, match=cause):
            action()
    assert path.read_text() == text
