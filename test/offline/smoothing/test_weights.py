from contextlib import closing

import pytest

from kf_estimator.offline.smoothing.weights import Misfits, Sample, Stream

FIXES = Stream(1, "gps.position", "", 2)
SECOND = 10**9


def excesses(values):
    with closing(Misfits()) as misfits:
        for second, value in enumerate(values):
            misfits.add(FIXES, Sample(second * SECOND, value, 1.0, 1.0))
        return [misfits.excess(FIXES, second * SECOND) for second in range(len(values))]


def test_a_lasting_misfit_gets_the_variance_that_students_t_gives_it():
    found = excesses([1.0] * 20 + [398.0] * 10 + [1.0] * 20)
    assert found[25] == pytest.approx((2 + 398) / (2 + 2))
    assert found[:17] == found[33:] == [1.0] * 17


def test_a_lone_outlier_costs_its_neighbours_little():
    assert max(excesses([1.0] * 10 + [1e12] + [1.0] * 10)) < 2.0


def test_readings_that_all_miss_the_track_alike_keep_their_weight():
    assert excesses([400.0] * 20) == [1.0] * 20
