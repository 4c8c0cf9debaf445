"""The `scan` and `detector` sensors, and the uniform start that they go with."""

import math

import numpy as np
import pytest

from kf_estimator.errors import SettingsError
from kf_estimator.geometry.vectors import to_euler
from kf_estimator.messages import records
from kf_estimator.sensors.maps.map_file import read_map
from kf_estimator.simulation.scenario import FOLDER
from test.course_support import at, built, parameters_of, point_sensor

CORRIDOR, FLAT, GRID = map(parameters_of, ("corridor", "floor_plan", "grid_world"))
MAP = read_map(FOLDER / "floor_plan_map.yaml")


def belief(estimator, seconds):
    return estimator.backend.support(estimator.estimate(at(seconds)).hypotheses[0].belief)


@pytest.mark.parametrize(
    ("distance", "at_doors", "elsewhere"),
    [(-math.inf, 0.9, 0.02), (0.4, 0.9, 0.02), (math.inf, 0.1, 0.98), (1.5, 0.1, 0.98)],
)
def test_a_detector_applies_bayes_rule_at_its_mount(distance, at_doors, elsewhere):
    estimator, _ = built(CORRIDOR, {"sensors": {"doors": {"mount": [1, 0, 0, 0, 0, 0]}}})
    estimator.receive("door", records.Range(at(0), "", distance, 0.0, 1.0))
    cells, chances = belief(estimator, 0)
    near = np.abs(cells - [3, 7, 14]).min(axis=1) < 0.5
    assert chances[near].sum() == pytest.approx(3 * at_doors / (3 * at_doors + 17 * elsewhere))


def test_a_scanner_that_is_turned_and_upside_down_finds_the_base_on_a_turned_map(tmp_path):
    image = FOLDER / "floor_plan_map.pgm"
    (tmp_path / "map.yaml").write_text(f"image: {image}\nresolution: 0.1\norigin: [5, -2, 0.7]")
    grid = read_map(tmp_path / "map.yaml")
    (x, y), yaw = grid.positions_of([20, 30]), 1.0
    laser = {"map": str(tmp_path / "map.yaml"), "mount": [0.5, 0, 0, math.pi, 0, 2.0], "beams": 90}
    start = {"uniform": False, "pose": [x + 0.3, y - 0.3, yaw + 0.1]}
    estimator, _ = built(FLAT, {"sensors": {"laser": laser}, "start": start})
    place = (x + 0.5 * math.cos(yaw), y + 0.5 * math.sin(yaw))
    ranges = grid.cast_rays(place, yaw + 2.0 - 0.07 * np.arange(90), 20.0)
    ranges[::9], ranges[1::9] = math.nan, 0.0
    estimator.receive("scan", records.LaserScan(at(0), "", 0.0, 0.07, 0.1, 20.0, tuple(ranges)))
    estimate = estimator.estimate(at(0))
    assert estimate.position[:2] == pytest.approx((x, y), abs=0.08)
    assert to_euler(estimate.orientation)[2] == pytest.approx(yaw, abs=0.03)


def test_a_uniform_start_covers_the_free_space_and_every_heading():
    estimator, _ = built(FLAT)
    states, _ = estimator.backend.support(estimator.starter(at(0)).hypotheses[0].belief)
    assert MAP.free[tuple(MAP.cells_of(states[:, :2]).T)].all()
    assert np.ptp(states[:, :3], axis=0) == pytest.approx([12, 8, math.tau], abs=0.1)


def test_a_scan_with_no_return_or_no_start_is_named():
    estimator, outcomes = built(FLAT, {"start": {"uniform": False}})
    for second, ranges in enumerate([(math.inf, 0.0), (1.0, 2.0)]):
        estimator.receive("scan", records.LaserScan(at(second), "", 0.0, 0.1, 0.1, 8.0, ranges))
    estimator.finish()
    assert outcomes[0].reason == "no beam has a return"
    assert "start.uniform" in outcomes[1].reason


@pytest.mark.parametrize("stamps", [[0], [0, 1]])
def test_two_moves_east_on_the_grid_give_the_worked_example(stamps):
    estimator, _ = built(GRID, {"motion": {"start_mean": [3, 4]}})
    for second in [*stamps, 2]:
        command = records.Twist(at(second), "", (float(second < 2), 0.0, 0.0))
        estimator.receive("move", command, at(second))
    chances = belief(estimator, 5)[1].reshape(11, 9)
    assert chances[[5, 4, 6, 5, 5], [4, 4, 4, 3, 5]] == pytest.approx([0.4, *[0.12] * 4])


@pytest.mark.parametrize(
    ("base", "change", "complaint"),
    [
        (CORRIDOR, {"backend": "ukf"}, "doors .detector., which is not Gaussian.*particle, histo"),
        (GRID, {"backend": "particle"}, "has discrete states. These backends can: histogram"),
        (FLAT, {"backend": "histogram"}, "more than three states. These backends can: particle"),
        (FLAT, {"sensors": {"laser": {"map": "none.yaml"}}}, "sensors.laser.map: .*none.yaml"),
        (FLAT, {"start": {"low": [50, 50], "high": [60, 60]}}, "No place in the starting region"),
        (FLAT, {"start": {"pose": [0, 0, 0]}}, "pose and uniform contradict"),
        (FLAT, {"sensors": {"u": point_sensor("control", "u")}}, "takes no control"),
        (CORRIDOR, {"sensors": {"u": point_sensor("control", "u")}}, "not wheels and u"),
        (CORRIDOR, {"backend": "particle", "start": {"low": [], "high": []}}, "needs a box"),
        (CORRIDOR, {"sensors": {"g": {"type": "gps", "topic": "g"}}}, "calibrate: false"),
        (CORRIDOR, {"sensors": {"doors": {"chance": [0.9, 0.1]}}}, "reach and chance"),
        (parameters_of("line_gps"), {"start": {"uniform": True}}, "kf cannot run a uniform start"),
    ],
)
def test_parts_that_do_not_go_together_are_refused_with_the_reason(base, change, complaint):
    with pytest.raises(SettingsError, match=complaint):
        built(base, change)
