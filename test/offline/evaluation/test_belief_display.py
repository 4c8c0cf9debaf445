import pytest

from kf_estimator.offline.evaluation.belief_display import belief_figure
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run


def figure_of(scenario, backend, duration_s):
    return belief_figure(Run(scenario_named(scenario), duration_s=duration_s), backend, scenario)


def test_the_grids_maps_show_the_collapse_at_the_marker():
    surest = [
        panel.collections[0].get_array().max()
        for panel in figure_of("grid_world", "histogram", 30).axes
    ]
    assert surest[0] == pytest.approx(1.0, abs=0.01)
    assert surest[5] < 0.3 < 0.7 < surest[6]


def test_the_corridor_has_the_whole_belief_at_each_time():
    (panel,) = figure_of("corridor", "histogram", 1.0).axes
    assert panel.collections[0].get_array().sum() == pytest.approx(6.0, abs=0.05)


def test_gaussian_sensors_get_no_such_picture():
    assert figure_of("cannonball", "particle", 1.0) is None
