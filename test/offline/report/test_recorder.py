import numpy as np
import pytest

from kf_estimator.messages import records
from kf_estimator.offline.report.time_plots import stretches
from test.offline.report import runs


@pytest.fixture(scope="module")
def recorder():
    return runs.recorded(runs.messages(), runs.truth(north_m=2.0))


def test_fixes_are_kept_in_metres_and_the_rejected_one_apart(recorder):
    gps = recorder.sensors["gps"]
    times_s, east, north = gps.fixes.rows().T
    assert len(times_s) == 28
    assert east == pytest.approx(times_s, abs=1e-3)
    assert north == pytest.approx(0.0, abs=1e-3)
    wild = [runs.WILD_S, runs.WILD_S, runs.WILD_NORTH_M]
    assert gps.rejected_fixes.rows() == pytest.approx(np.array([wild]), abs=0.01)


def test_errors_are_the_estimate_minus_the_truth_at_the_stamps_of_the_truth(recorder):
    errors = recorder.filtered.errors.rows()
    assert errors[:, 0] == pytest.approx(np.arange(0.05, 39.8, 0.5))
    assert np.median(errors[:, 1:3], axis=0) == pytest.approx([0.0, -2.0], abs=0.2)


def test_an_outage_breaks_the_bar_of_that_sensor_alone(recorder):
    assert stretches(recorder.sensors["gps"]) == pytest.approx([(0.0, 20.0), (32.0, 7.0)])
    assert len(stretches(recorder.sensors["wheels"])) == 1


def test_time_runs_on_through_a_looping_bag_and_the_track_is_not_joined():
    recorder = runs.recorded([*runs.messages(12), *runs.messages(12)])
    assert recorder.duration_s == pytest.approx(23.6, abs=0.5)
    assert len(recorder.restarts.rows()) == 1
    assert np.isnan(recorder.filtered.path()[:, 0]).sum() == 1


def test_a_stray_stamp_does_not_stretch_the_time_axis():
    stream = list(runs.messages(12))
    stray = records.Odometry(runs.START_NS + 10**15, "odom", "base_link")
    stream.insert(30, ("/odom", stream[30][1], stray))
    assert runs.recorded(stream).duration_s == pytest.approx(11.8)
