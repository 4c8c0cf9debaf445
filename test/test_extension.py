"""Users' models and sensors, beginning with the code on their page of the docs."""

import math
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from kf_estimator.config.yaml_file import read_parameters
from kf_estimator.errors import SettingsError
from kf_estimator.geometry.vectors import to_euler
from kf_estimator.messages import records
from kf_estimator.simulation.judging import state_error
from test.course_support import at, built, played, point
from test.synthetic import IMU, WHEELS, Robot, run, stamp

PAGE = (Path(__file__).parents[1] / "docs" / "extending.md").read_text(encoding="utf-8")
RADAR, BEARING = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
RADAR_YAML, SPRING_YAML = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Saves the module `tracking` and a settings file, and gives the latter's parameters."""
    monkeypatch.syspath_prepend(tmp_path)

    def write(code=RADAR, settings=RADAR_YAML):
        (tmp_path / "tracking.py").write_text(code)
        (tmp_path / "tracking.yaml").write_text(settings)
        return read_parameters(tmp_path / "tracking.yaml")

    yield write
    sys.modules.pop("tracking", None)


def echo(seconds, distance=1118.0):
    return records.Range(at(seconds), "map", distance)


def test_the_radar_of_the_docs_tracks_the_aircraft_in_forty_lines(written):
    estimator, pairs = played("radar", written(), period_s=20.0)
    truth, estimate = pairs[-1]
    assert len(RADAR.splitlines()) <= 40
    assert math.dist(estimate.position, truth.position) < 15.0
    assert state_error(estimator.model, estimate, truth).nees < 15.0


def test_the_linear_system_of_the_docs_is_the_spring_mass_scenario(written):
    ends = [
        played("spring_mass", x, duration_s=1.0)[1][-1][1] for x in ("kf", written("", SPRING_YAML))
    ]
    np.testing.assert_allclose(ends[0].state.mean, ends[1].state.mean, atol=0.01)


def bearing_settings(written):
    written(RADAR + BEARING)
    landmarks = {"a": [10.0, 0.0], "b": [0.0, 10.0], "c": [-10.0, -3.0]}
    camera = {"type": "tracking:Bearing", "topic": "seen", "R": [1e-4], "landmarks": landmarks}
    wheels = {"type": "odometry", "topic": "odom"}
    return {"sensors": {"camera": camera | {"mount": [1, 0, 0, 0, 0, 0.5]}, "wheels": wheels}}


@pytest.mark.parametrize("backend", ["ekf", "particle"])
def test_a_sensor_with_a_mount_corrects_a_built_in_model(written, backend):
    settings = bearing_settings(written)
    estimator, _ = built(settings, {"backend": backend, "start": {"pose": [0.4, -0.4, 0.05]}})
    for step in range(30):
        name, (east, north) = list(settings["sensors"]["camera"]["landmarks"].items())[step % 3]
        bearing = math.remainder(math.atan2(north, east - 1.0) - 0.5, math.tau)
        estimator.receive("odom", records.Odometry(at(step / 10), "odom"))
        estimator.receive("seen", point(step / 10, bearing, frame=name))
    assert estimator.estimate(at(3)).position == pytest.approx((0, 0, 0), abs=0.08)


def test_a_sensor_waits_for_the_pose_that_it_reads(written):
    estimator, outcomes = built(bearing_settings(written))
    estimator.receive("seen", point(0, 0.0, frame="a"))
    assert not estimator.estimate(at(0)).position_known
    assert "start.pose" in outcomes[0].reason


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("import numpy as np", "import nompy", "importing tracking raised .* tracking.py:3.*nompy"),
        ("import numpy as np", "import (", "SyntaxError.*tracking.py, line 3"),
        ("import numpy as np", "raise SystemExit", "importing tracking raised SystemExit"),
        ("class Aircraft", "class Aircrafts", "Did you mean 'Aircrafts'"),
        ("Radar(kf.Sensor)", "Radar", "Radar is no subclass of kf_estimator.Sensor"),
        ("def noise", "def noyse", "Aircraft has to define noise"),
        ("v * dt, v, h", "v * dt, v", "move must return one value for each of x, v, h"),
        ("x + v * dt, v, h", "state.T", "move must return one value for each of x, v, h"),
        ("v * dt, v, h", "w * dt, v, h", "Aircraft.move raised NameError at tracking.py:16"),
        ("[0.0, self", "[-1.0, self", "Aircraft.noise is not positive semi-definite"),
        ("[0.0, self", "[self", r"Aircraft.noise must have the shape \(3, 3\)"),
        ('["x", "v", "h"]', '"xvh"', "Aircraft.states must be a list of names"),
        ('["x", "h"]', '["x", "height"]', "either the states x, v, h or the axes x, z, vx"),
        ("gusts: float", "gusts: complex", "Aircraft.gusts has the type"),
        ("gusts: float", "gust: float", "motion.gusts is not a setting. Did you mean 'gust'"),
        ("gusts: float", "max_step: float", "name of a built-in setting"),
    ],
)
def test_a_mistake_in_the_code_is_named_at_the_start(written, old, new, complaint):
    with pytest.raises(SettingsError, match=complaint):
        built(written(RADAR.replace(old, new)))


def test_a_missing_module_is_named(written):
    with pytest.raises(SettingsError, match=r"there is no module nowhere\.models.*PYTHONPATH"):
        built(written(), {"model": "nowhere.models:Aircraft"})


def test_the_kalman_filter_refuses_a_users_model(written):
    with pytest.raises(SettingsError, match=r"kf cannot run the model .* not linear.*ekf, ukf"):
        built(written(), {"backend": "kf"})


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("x, h = state", "x, h = state[BROKEN * 9 :]", "Radar.measure raised ValueError at"),
        ("np.hypot(x, h)", "np.hypot(x, h)[BROKEN:]", "Radar.measure must return one value"),
        ("v * dt, v, h", "v * dt, v / (1 - BROKEN), h", "move returned a value that is not finite"),
    ],
)
def test_a_failure_on_the_way_costs_one_reading(written, old, new, reason):
    estimator, outcomes = built(written(RADAR.replace(old, new) + "BROKEN = 0\n"))
    for step, broken in enumerate([0, 1, 0]):
        sys.modules["tracking"].BROKEN = broken
        estimator.receive("radar", echo(step / 20))
        assert np.isfinite(estimator.estimate(at(step / 20 + 0.01)).covariance).all()
    assert [outcome.verdict for outcome in outcomes] == ["fused", "invalid", "fused"]
    assert reason in outcomes[1].reason


def test_a_users_sensor_of_the_position_has_its_lever_arm_and_delay_learned(written):
    written(RADAR + BEARING)
    landmarks = {"a": (5.0, 6.0), "b": (2.0, -5.0), "c": (14.0, 2.0)}
    robot = Robot(40.0, lambda t: 0.6 + 0.4 * np.sin(0.9 * t), lambda t: 0.9 * np.sin(0.6 * t))

    def bearing(t, normal):
        name = list(landmarks)[round(t * 9.0) % 3]
        pose = robot.pose(t - 0.1, (0.3, -0.15, 0.0, 0.0, 0.0, 0.0))
        east, north = np.subtract(landmarks[name], pose.position[:2])
        angle = math.atan2(north, east) - to_euler(pose.rotation)[2] + 0.002 * normal()
        return records.Point(stamp(t), name, (angle, 0.0, 0.0))

    seen = robot.stream("seen", 9.0, bearing)
    camera = {"type": "tracking:Bearing", "topic": "seen", "R": [4e-6]}
    camera["landmarks"] = {name: list(place) for name, place in landmarks.items()}
    sensors = {"wheels": WHEELS, "imu": IMU, "camera": camera}
    settings = {"sensors": sensors, "start": {"pose": [0.0, 0.0, 0.0]}}
    states = run(settings, robot.odometry(), robot.imu(), seen).last.states()
    learned = [states[f"camera.{name}"][0] for name in ("lever_arm_x", "lever_arm_y", "latency")]
    assert learned == pytest.approx([0.3, -0.15, 0.1], abs=0.06)
