import numpy as np
import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.offline.playback import estimates
from kf_estimator.offline.smoothing.backward import Smoother
from test.offline import drive
from test.offline.drive import START_NS, error_of


def smoothed_run(messages, changes=(), rate=3.0, **options):
    estimator = build_estimator(settings_from({**drive.PARAMETERS, **dict(changes)}))
    estimator.follow(())
    causal, smoothed = [], []
    smoother = Smoother(estimator, smoothed.append, **options)
    for estimate in estimates(estimator, messages, rate):
        smoother.add(estimate)
        causal.append(estimate)
    assert [each.stamp_ns for each in smoothed] == [each.stamp_ns for each in causal]
    return causal, smoothed


def errors(smoothed):
    return np.array([error_of(each.stamp_ns, each.pose.position) for each in smoothed])


@pytest.mark.parametrize(
    "changes", [{"backend": "ekf"}, {"backend": "ukf"}, {"backend": "kf"}, {"model": "spatial"}]
)
def test_smoothing_lowers_the_error_through_the_heading_search_and_an_outage(changes):
    messages = drive.messages(40, fix_at=lambda seconds: not 15 < seconds < 30)
    causal, smoothed = smoothed_run(messages, changes)
    causal_errors = [error_of(each.stamp_ns, each.position) for each in causal]
    # The KF's large slip noise keeps it close to the fixes, so that smoothing has little to add.
    share = 0.95 if changes.get("backend") == "kf" else 0.8
    assert np.linalg.norm(errors(smoothed)) < share * np.linalg.norm(causal_errors)


def test_the_track_before_the_first_fix_is_put_where_the_robot_was():
    causal, smoothed = smoothed_run(drive.messages(30, fix_at=lambda seconds: seconds >= 5))
    assert error_of(START_NS, causal[0].position) > 50.0
    assert errors(smoothed).max() < 2.0


def test_each_pass_of_a_loop_is_smoothed_on_its_own():
    _, smoothed = smoothed_run(drive.looped(drive.messages(15)))
    first, second = np.split(errors(smoothed[:-1]), 2)
    assert first == pytest.approx(second)


def test_a_small_window_gives_nearly_the_whole_run_s_answer():
    _, whole = smoothed_run(drive.messages(90), rate=1.0)
    _, windowed = smoothed_run(drive.messages(90), rate=1.0, window_bytes=600_000)
    apart = [np.subtract(a.pose.position, b.pose.position) for a, b in zip(whole, windowed)]
    assert 0.0 < np.abs(apart).max() < 0.25


def test_the_last_pose_is_the_filter_s_and_earlier_ones_are_surer():
    causal, smoothed = smoothed_run(drive.messages(20), covariances=True)
    assert smoothed[-1].pose.position == pytest.approx(causal[-1].position)
    assert np.trace(smoothed[31].covariance) < np.trace(causal[31].covariance[:2, :2])
