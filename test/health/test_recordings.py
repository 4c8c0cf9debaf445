from itertools import islice

import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import load_settings
from kf_estimator.health.findings import INFO
from kf_estimator.health.monitor import Monitor
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.playback import feed


def findings_on(folder, count=None):
    estimator = build_estimator(load_settings(folder / "config.yaml"))
    monitor = Monitor(estimator, recorded=True)
    with Bag(folder / "bag") as bag:
        feed(estimator, islice(bag.messages(estimator.topics), count), monitor.read)
    return monitor.findings()


@pytest.mark.parametrize("name", ["plaza2", "labyrinth", "kitti"])
def test_a_sound_recording_raises_no_warning(data, name):
    assert [each.text for each in findings_on(data / name, 3000) if each.severity != INFO] == []


@pytest.mark.parametrize("name", ["comma2k19", "isas_walk1"])
def test_bumps_on_a_straight_road_and_an_estimate_that_strays_blame_no_sound_sensor(data, name):
    assert [each.text for each in findings_on(data / name) if each.severity != INFO] == []


def test_a_gps_whose_altitude_dives_is_named_beside_the_barometer(data):
    findings = findings_on(data / "quad_gps_glitch")
    assert [each.text for each in findings if each.sensor == "barometer"] == []
    first = findings[0]
    assert (first.sensor, first.code) == ("gps", "failing")
    assert "altitude" in first.text and "barometer" in first.text


def test_a_students_bag_has_its_clock_and_its_turn_rate_named(data):
    texts = " ".join(each.text for each in findings_on(data / "car_sqlite"))
    assert "66 days" in texts
    assert "never fills in its yaw rate" in texts
