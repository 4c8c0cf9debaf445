"""The loop from the estimate through the follower to the wheels, and back."""

import numpy as np
import pytest

from kf_estimator.offline.evaluation.lane_keeping import Drive, drive_of, drive_on_the_truth
from kf_estimator.simulation.closed_loop import steered_in_process
from kf_estimator.simulation.follower import Command
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run
from test.ros.mower_checks import check_lanes, check_stop

MOWER = scenario_named("mower")


@pytest.mark.parametrize("seed", [1, 2])
def test_it_keeps_its_lanes_on_the_estimate_and_stands_while_it_is_lost(seed):
    run = Run(MOWER, seed)
    drive = drive_of(run, steered_in_process(run))
    check_lanes(drive, drive_on_the_truth(run))
    check_stop(drive)
    assert len(drive.lost_spans_s()) == 1
    assert np.linalg.norm(drive.places[-1] - MOWER.course.path[-1]) < 0.7


def test_it_goes_where_it_is_told_as_fast_as_its_motors_allow():
    *_, (truth, _) = Run(MOWER, duration_s=3.0).moments(lambda _: Command(-0.5, 100.0))
    assert (truth.velocity[0], truth.rate[2]) == pytest.approx((-0.5, 2.0))


def test_the_cross_track_error_is_the_distance_beside_the_path_while_it_moves():
    places = np.array([(3.011, 0.03), (5.0, 1.96), (11.1, 1.0), (4.0, 0.5)])
    times_s, speeds = np.array([1.0, 2.0, 9.0, 3.0]), np.array([1.0, 1.0, 1.0, 0.0])
    drive = Drive(MOWER.course, times_s, places, speeds, np.zeros(4, bool))
    assert drive.rms_m(in_outage=False) == pytest.approx(0.05 / np.sqrt(2.0))
    assert drive.rms_m(in_outage=True) == pytest.approx(0.1, abs=1e-3)
