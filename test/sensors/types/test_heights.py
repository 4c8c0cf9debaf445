"""The barometer and the rangefinder, which each measure height up to an offset."""

import numpy as np
import pytest

from test.fusion.flight import (
    MEASURED,
    Flight,
    columns,
    euler,
    roaming,
    settings,
    standing,
    start_of,
    verdicts,
)
from test.synthetic import run

each_model = pytest.mark.parametrize("model", ["spatial", "inertial"])


@each_model
def test_a_barometer_learns_its_offset_and_holds_the_height_once_gps_is_gone(model):
    flight = roaming(14.0)
    streams = flight.imu(oriented=True), roaming(6.0).gps(), flight.barometer(offset=320.0)
    result = run(settings(model, "imu", "barometer", gps=MEASURED), *streams)
    assert result.last.states()["barometer.height_offset"][0] == pytest.approx(320.0, abs=0.3)
    flight.assert_followed(result, 2.0, height=0.4)


@each_model
def test_tilting_over_level_ground_is_no_change_of_height(model):
    flight = Flight(lambda t: columns(t, 0, 0, 8), lambda t: euler(t, 0.5 * np.sin(t), 0, 1), 6.0)
    ranges = flight.rangefinder()
    assert np.ptp([message.range for _, _, message in ranges]) > 1.0
    sensors = settings(model, "imu", "rangefinder") | start_of(flight)
    result = run(sensors, flight.imu(oriented=True), ranges)
    flight.assert_followed(result, 0.0, height=0.15)
    assert result.last.states()["rangefinder.ground_height"][0] == pytest.approx(0.0, abs=0.15)


@each_model
def test_a_step_in_the_ground_moves_the_ground_and_not_the_robot(model):
    flight = roaming(10.0)
    ranges = flight.rangefinder(ground=lambda t: 2.0 * (t > 5.0))
    sensors = settings(model, "imu", "barometer", "rangefinder") | start_of(flight)
    result = run(sensors, flight.imu(oriented=True), flight.barometer(), ranges)
    flight.assert_followed(result, 2.0, height=0.4)
    assert result.last.states()["rangefinder.ground_height"][0] == pytest.approx(2.0, abs=0.3)
    assert "rejected" not in verdicts(result, "rangefinder", 6.5)


def test_a_beam_that_looks_at_a_wall_is_not_fused():
    flight = standing((0.0, 0.0, 5.0, 0.0, -1.1, 0.0), duration=1.0)
    sensors = settings("spatial", "rangefinder") | start_of(flight)
    assert set(verdicts(run(sensors, flight.rangefinder()), "rangefinder")) == {"invalid"}


def test_a_datum_from_the_first_fix_leaves_the_base_at_its_given_height_under_a_mast():
    flight, mast = standing((1.0, 2.0, 3.0, 0.0, 0.0, 1.0)), [0.5, 0.0, 2.0, 0.0, 0.0, 0.0]
    sensors = settings("spatial", gps={"mount": mast}) | start_of(flight, sigma=0.1)
    del sensors["datum"]
    flight.assert_followed(run(sensors, flight.gps(mount=mast, noise=0.02)), 0.0, position=0.15)
