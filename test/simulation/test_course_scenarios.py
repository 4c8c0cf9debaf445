"""What each textbook scenario must show, with every backend that runs it."""

import math

import numpy as np
import pytest
from scipy.signal import find_peaks
from scipy.stats import chi2, sem

from kf_estimator.errors import SettingsError
from kf_estimator.messages import records
from kf_estimator.simulation.judging import state_error
from kf_estimator.simulation.registry import scenario_named
from test.course_support import TEXTBOOK, parameters_of, played

GAUSSIAN = ["kf", "ekf", "ukf", "particle"]
NONLINEAR = ["ekf", "ukf", "particle"]
LINEAR_SCENARIOS = ["line_gps", "constant_velocity", "cannonball", "spring_mass"]


def errors(scenario, *layers, **run):
    """The error and the sigma of each state, a row for each time."""
    estimator, pairs = played(scenario, *layers, **run)
    each = [state_error(estimator.model, estimate, truth) for truth, estimate in pairs]
    return np.array([e.error for e in each]), np.sqrt([e.covariance.diagonal() for e in each])


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


def support(estimator, estimate):
    return estimator.backend.support(estimate.hypotheses[0].belief)


@pytest.mark.parametrize("backend", [*GAUSSIAN, "histogram"])
def test_line_gps_variance_grows_on_prediction_shrinks_on_update_and_all_agree(backend):
    error, sigma = errors("line_gps", backend, duration_s=6.0)
    exact_error, exact_sigma = errors("line_gps", "kf", duration_s=6.0)
    after_fix, halfway, before_fix = sigma[0::10], sigma[5::10], sigma[9::10]
    assert (after_fix[:-1] < halfway).all() and (halfway < before_fix).all()
    assert (after_fix[1:] < before_fix).all()
    tolerance = 0.05 if backend in ("particle", "histogram") else 1e-6
    np.testing.assert_allclose(error, exact_error, atol=tolerance)
    np.testing.assert_allclose(sigma, exact_sigma, atol=tolerance)


@pytest.mark.parametrize("backend", GAUSSIAN)
def test_constant_velocity_is_inferred_through_correlation(backend):
    error, sigma = errors("constant_velocity", backend, seed=1)
    assert sigma[0, 1] == pytest.approx(10.0, rel=0.1)
    assert sigma[5:, 1].max() < 2.0
    assert rms(error[5:, 1]) < 2.0 < abs(error[0, 1])


@pytest.mark.parametrize("backend", GAUSSIAN)
def test_cannonball_converges_with_the_truth_inside_three_sigma(backend):
    error, sigma = errors("cannonball", backend, duration_s=2.0)
    assert abs(error[0, 3]) > 4.0
    assert np.abs(error[-1]).max() < 0.5
    assert (np.abs(error) < 3.0 * sigma).all()


@pytest.mark.parametrize("backend", GAUSSIAN)
def test_spring_mass_follows_a_truth_that_is_integrated_another_way(backend):
    error, sigma = errors("spring_mass", backend, duration_s=10.0, period_s=0.2)
    assert rms(error[:, 0]) < 0.08  # One reading has a sigma of 0.1.
    assert rms(error / sigma) == pytest.approx([1.0, 1.0], abs=0.4)


@pytest.mark.parametrize("backend", NONLINEAR)
def test_nonlinear_spring_is_followed_better_with_sub_steps(backend):
    run = {"duration_s": 8.0, "period_s": 1.0}
    fine, _ = errors("nonlinear_spring", backend, **run)
    coarse, _ = errors("nonlinear_spring", backend, {"motion": {"max_step": 1.0}}, **run)
    assert rms(fine[:, 1]) < 0.3 < 0.5 * rms(coarse[:, 1])


@pytest.mark.parametrize("backend", NONLINEAR)
def test_radar_finds_position_speed_and_height_from_range_alone(backend):
    error, sigma = errors("radar", backend, duration_s=12.0, period_s=12.0)
    assert (sigma[-1] < 0.3 * sigma[0]).all()
    assert (np.abs(error[-1]) < 3.0 * sigma[-1]).all()


def test_radar_linearised_once_loses():
    settings = parameters_of("radar")
    x, _, h = start = settings["motion"]["start_mean"]
    motion = {key: settings["motion"][key] for key in ("start_covariance", "outputs")}
    motion |= {"states": ["x", "v", "h"], "A": [0, 1, *[0] * 7], "Q": [0, 0.09, 0.09]}
    tangent = {"type": "linear", "topic": "radar", "message": records.RANGE, "fields": ["range"]}
    tangent |= {"H": [x / math.hypot(x, h), 0.0, h / math.hypot(x, h)], "R": [25.0], **TEXTBOOK}
    once = {"backend": "kf", "model": "linear", "sensors": {"radar": tangent}}
    lost, _ = errors("radar", once, {"motion": motion | {"start_mean": start}}, period_s=20.0)
    found, _ = errors("radar", "ekf", period_s=20.0)
    assert np.linalg.norm(lost[-1]) > 20.0 * np.linalg.norm(found[-1])


@pytest.mark.parametrize("backend", ["histogram", "particle"])
@pytest.mark.parametrize("seed", range(3))
def test_corridor_has_three_peaks_then_one(backend, seed):
    estimator, pairs = played("corridor", backend, seed=seed, period_s=1.0)
    peaks = []
    for _, estimate in pairs:
        states, weights = support(estimator, estimate)
        by_metre, _ = np.histogram(states[:, 0], np.arange(-2, 23), weights=weights)
        peaks.append(len(find_peaks(by_metre, prominence=0.1)[0]))
    assert 3 in peaks[:4]
    assert peaks[-1] == 1
    assert math.dist(pairs[-1][0].position, pairs[-1][1].position) < 0.5


def test_grid_world_spreads_with_motion_and_collapses_at_the_marker():
    estimator, pairs = played("grid_world", "histogram")
    surest = np.array([support(estimator, estimate)[1].max() for _, estimate in pairs])
    arrival = [truth.position[:2] for truth, _ in pairs].index((7.0, 5.0))
    assert surest[:3] == pytest.approx([1.0, 0.6, 0.4], abs=0.03)
    assert surest[arrival - 1] < 0.3 < 0.7 < surest[arrival]
    assert pairs[arrival][1].position[:2] == pytest.approx((7.0, 5.0), abs=0.2)


@pytest.mark.parametrize("seed", range(2))
def test_floor_plan_particles_collapse_to_the_true_room(seed):
    estimator, pairs = played("floor_plan", "particle", seed=seed, duration_s=1.5, period_s=1.5)
    truth, estimate = pairs[-1]
    states, weights = support(estimator, estimate)
    assert weights[np.hypot(*(states[:, :2] - truth.position[:2]).T) < 0.5].sum() > 0.99
    assert math.dist(truth.position, estimate.position) < 0.2


def nees_for_each_state(scenario, backend, runs, **run):
    """A row for each run and a column for each time, and the number of states."""
    rows = []
    for seed in range(runs):
        estimator, pairs = played(scenario, backend, seed=seed, **run)
        each = [state_error(estimator.model, estimate, truth) for truth, estimate in pairs]
        rows.append([error.nees / len(error.names) for error in each])
    return np.array(rows), len(each[-1].names)


@pytest.mark.parametrize("scenario", LINEAR_SCENARIOS)
def test_the_kalman_filters_nees_is_inside_its_interval(scenario):
    nees, size = nees_for_each_state(scenario, "kf", 15, duration_s=2.0, period_s=2.0)
    degrees = len(nees) * size
    assert chi2.ppf(0.005, degrees) < degrees * nees[:, -1].mean() < chi2.ppf(0.995, degrees)


@pytest.mark.parametrize("backend", ["ekf", "ukf"])
def test_radars_nees_is_near_the_number_of_states(backend):
    nees, _ = nees_for_each_state("radar", backend, 8, period_s=0.5)
    # The factor of 1.3 is for a hundred runs. The mean of so few has an error of its own.
    doubt = min(2.0 * sem(nees.mean(axis=1)), 0.4)
    assert 1 / 1.3 - doubt < nees.mean() < 1.3 + doubt


@pytest.mark.parametrize(
    ("scenario", "backends"),
    [
        *((name, GAUSSIAN) for name in LINEAR_SCENARIOS[1:]),
        ("nonlinear_spring", NONLINEAR),
        ("radar", NONLINEAR),
        ("corridor", ["histogram", "particle"]),
        ("grid_world", ["histogram"]),
        ("floor_plan", ["particle"]),
    ],
)
def test_other_backends_are_refused_with_the_reason(scenario, backends):
    assert list(scenario_named(scenario).backends) == backends
    for backend in {*GAUSSIAN, "histogram"}.difference(backends):
        with pytest.raises(SettingsError, match=rf"{backend} cannot run {scenario}: \w"):
            parameters_of(scenario, backend)
