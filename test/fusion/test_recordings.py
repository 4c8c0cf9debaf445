"""The 3D models on real recordings."""

import math

import numpy as np
import pytest

from kf_estimator.cli.main import main
from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import load_settings
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.playback import estimates
from kf_estimator.sensors.types.barometer import pressure_altitude
from test.cli.test_replay import LEAN, replay_recording, summary_in


@pytest.mark.parametrize(("noise", "most_m"), [("", 2.0), (", noise: 0.1", 0.6)])
def test_kitti_meets_its_limits(data, tmp_path, noise, most_m):
    folder, text = tmp_path / "settings", (data / "kitti" / "config.yaml").read_text()
    folder.mkdir()
    (folder / "config.yaml").write_text(text.replace("type: gps", f"type: gps{noise}"))
    truth = ("--truth", data / "kitti" / "truth.tum")
    summary = replay_recording(folder, tmp_path, *truth, bag=data / "kitti" / "bag")
    assert summary["score"]["rmse_m"] <= most_m


def test_a_drone_whose_radio_loses_messages_keeps_its_track_and_blames_no_sensor(data, tmp_path):
    words = data / "ardrone" / "test3.bag", "--out", tmp_path, *LEAN
    assert main(["replay", *map(str, words)]) == 0
    summary = summary_in(tmp_path)
    assert {each["code"] for each in summary["findings"]} == {"unfilled"}
    assert math.dist(summary["estimates"]["last_position"][:2], (0.20, -0.47)) < 1.5
    assert summary["three_sigma"]["largest_m"] < 15.0


def test_the_height_stays_with_the_barometer_while_the_gps_dives(data):
    folder = data / "quad_gps_glitch"
    estimator = build_estimator(load_settings(folder / "config.yaml"))
    with Bag(folder / "bag") as bag:
        messages = list(bag.messages(estimator.topics))
    pressures = [message for topic, _, message in messages if topic == "/pressure"]
    assert np.ptp([fix.altitude for topic, _, fix in messages if topic == "/gps/fix"]) > 80.0
    track = [(each.stamp_ns, each.position[2]) for each in estimates(estimator, messages, 5.0)]
    stamps, heights = np.transpose(track)
    altitudes = [pressure_altitude(each.fluid_pressure) for each in pressures]
    apart = heights - np.interp(stamps, [each.stamp_ns for each in pressures], altitudes)
    # The barometer has a zero of its own, which the first seconds show.
    assert np.abs(apart[25:] - apart[25]).max() < 10.0


def test_nine_in_ten_valid_readings_of_a_drone_with_a_rangefinder_are_fused(data, tmp_path):
    summary = replay_recording(data / "quad_rangefinder", tmp_path)
    assert summary["restarts"]["count"] == 0 and len(summary["sensors"]) == 5
    for name, sensor in summary["sensors"].items():
        outcomes = sensor["outcomes"]
        assert outcomes["fused"] >= 0.9 * (sensor["readings"] - outcomes["invalid"]) > 0, name
