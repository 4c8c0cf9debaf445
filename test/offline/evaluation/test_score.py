from dataclasses import replace

import numpy as np
import pytest

from kf_estimator.errors import DataError
from kf_estimator.geometry.vectors import from_heading
from kf_estimator.offline.evaluation.score import Scorer, TooShortError, score
from kf_estimator.offline.evaluation.track import Track


def line(seconds, error=0.0, covariance=None):
    """Eastwards at 1 m/s."""
    seconds = np.asarray(seconds, dtype=float)
    covariances = None if covariance is None else np.tile(covariance, (len(seconds), 1, 1))
    positions = np.outer(seconds, [1, 0, 0]) + error
    return Track((seconds * 1e9).astype(np.int64), positions, covariances=covariances)


def test_error_is_horizontal_interpolated_and_not_aligned():
    result = score(line(range(0, 31, 5), (3, 4, 100)), line(np.arange(0.5, 40)))
    assert result.rmse_m == pytest.approx(5)
    assert (result.scored_stamps, result.unscored_stamps) == (20, 10)
    assert result.coverage is result.sigma_ratio is None


def test_ten_seconds_after_the_first_message_are_not_scored():
    estimate = line(range(5, 30))
    estimate.positions[:5] += 99
    result = score(estimate, line(range(30)), start_ns=0)
    assert (result.rmse_m, result.scored_stamps) == (0, 20)


@pytest.mark.parametrize(("scale", "coverage"), [(1, 0.95), (0.5, 0.527), (0, 0)])
def test_coverage_and_sigma_ratio_follow_the_published_covariance(scale, coverage):
    covariance = np.array([[4, 1.8, 0], [1.8, 1, 0], [0, 0, 50]])
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 5000)
    result = score(line(range(5000), errors, covariance * scale**2), line(range(5000)))
    assert result.coverage == pytest.approx(coverage, abs=0.02)
    assert result.sigma_ratio == pytest.approx(scale, abs=0.03)


def test_truth_from_another_time_gives_both_spans():
    with pytest.raises(DataError, match=r"100\.000 to 119\.000 s.*0\.000 to 19\.000 s"):
        score(line(range(20)), line(range(100, 120)))


def test_the_first_message_starts_the_settling_time_unless_it_is_a_stray():
    scorer = Scorer(line(range(1000, 1030)))
    for second in (0, 1000, 1001, 1004):
        scorer.hear(second * 10**9)
    for second in range(1005, 1030):
        scorer.add(second * 10**9, (second, 0, 0))
    assert scorer.result().scored_stamps == 20


@pytest.mark.parametrize(("run_s", "truth_s", "short"), [(8, 8, "run"), (30, 8, "truth")])
def test_an_overlap_within_the_settling_time_is_too_short(run_s, truth_s, short):
    with pytest.raises(TooShortError, match=f"the {short} is too short"):
        score(line(range(run_s)), line(range(truth_s)))


def test_a_few_seconds_of_huge_sigma_or_error_leave_the_medians_alone():
    errors = np.random.default_rng(0).normal(size=(2000, 3))
    estimate = line(range(2000), errors, np.eye(2) * 0.5**2)
    estimate.covariances[20:25] *= 1e7
    estimate.positions[30] = (30, 400, 0)
    result = score(estimate, line(range(2000)))
    assert result.sigma_ratio > 10
    assert result.median_sigma_ratio == pytest.approx(0.5, abs=0.02)
    assert result.median_error_m == pytest.approx(np.sqrt(2 * np.log(2)), abs=0.04)
    assert result.worst_error_m == pytest.approx(400)


def turning(seconds, ahead_deg=0.0):
    """At 30° a second, so through ±180° again and again."""
    headings = np.radians(30.0 * np.asarray(seconds) + ahead_deg)
    return replace(line(seconds), orientations=np.array([from_heading(h) for h in headings]))


def test_heading_error_is_interpolated_across_the_seam_and_skips_unknown_orientations():
    truth = turning(np.arange(0.5, 60))
    truth.orientations[20], truth.orientations[21] = np.nan, 0.0
    result = score(turning(range(61), ahead_deg=-3.0), truth)
    assert result.heading_rmse_deg == pytest.approx(3.0)
    assert result.median_heading_error_deg == pytest.approx(3.0)


def test_a_truth_that_has_the_identity_throughout_gives_no_heading_error():
    truth = replace(line(range(30)), orientations=np.tile((0.0, 0.0, 0.0, 1.0), (30, 1)))
    assert score(turning(range(30)), truth).heading_rmse_deg is None
    assert score(line(range(30)), turning(range(30))).heading_rmse_deg is None
