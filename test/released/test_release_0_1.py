"""What version 0.1.0 wrote and offered. Never edit `files/`: add to it with each release."""

import inspect
import json
import shutil
from operator import attrgetter
from pathlib import Path

import pytest

import kf_estimator
from kf_estimator.cli.main import main
from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import load_settings, settings_from
from kf_estimator.ros.estimator.warm_start import WarmStart
from test.offline.setup import robot

FILES = Path(__file__).with_name("files")


def stored(name):
    return json.loads((FILES / name).read_text(encoding="utf-8"))


@pytest.mark.parametrize("path", sorted(FILES.glob("settings/*.yaml")), ids=lambda path: path.stem)
def test_its_settings_give_an_estimator(path):
    settings = load_settings(path)
    assert set(settings.sensors) <= set(build_estimator(settings).sensors)


def test_its_warm_start_file_is_used_whole():
    sensors = {
        "wheels": {"type": "odometry", "topic": "odom"},
        "imu": {"type": "imu", "topic": "imu", "axes": ["vyaw"]},
        "gps": {"type": "gps", "topic": "fix"},
    }
    estimator = build_estimator(settings_from({"sensors": sensors}))
    WarmStart(FILES / "warm_start.json", estimator, "/robot").load()
    content = stored("warm_start.json")
    values = {name: value for name, (value, _) in estimator.starter.calibration.items()}
    assert values == {name: each["value"] for name, each in content["calibration"].items()}
    assert list(estimator.starter.datum[:3]) == content["datum"]


def keys_of(value, path=""):
    """Counts by reason are left out: their keys are prose."""
    if isinstance(value, list):
        return {key for each in value for key in keys_of(each, path)}
    if not isinstance(value, dict) or path.endswith("reasons"):
        return {path}
    return {path, *(key for name in value for key in keys_of(value[name], f"{path}/{name}"))}


def test_its_replay_folder_is_replaced_by_one_whose_summary_has_the_same_keys(tmp_path):
    out = shutil.copytree(FILES / "replay", tmp_path / "run")
    imu = robot.imu((3.1416, 0, 0), rate_factor=57.3)
    topics = {"/odom": robot.wheels(turns=False), "/imu": imu, "/fix": robot.gps()}
    bag = robot.write_bag(tmp_path / "bag", topics, duration_s=3)
    flags = ["--config", FILES / "settings/init.yaml", "--out", out, "--no-bag", "--no-report"]
    assert main(["replay", str(bag), *map(str, flags)]) == 0
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert (summary["format"], summary["bag"]) == (1, str(bag))
    assert keys_of(stored("replay/summary.json")) <= keys_of(summary)


def test_its_functions_take_the_same_arguments_in_the_same_order():
    for name, arguments in stored("arguments.json").items():
        member = attrgetter(name)(kf_estimator)
        if arguments is not None:
            parameters = list(inspect.signature(member).parameters.values())
            count = len(arguments.split())
            assert [each.name for each in parameters[:count]] == arguments.split(), name
            assert all(each.default is not each.empty for each in parameters[count:]), name
