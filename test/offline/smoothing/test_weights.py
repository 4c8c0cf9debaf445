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


@pytest.mark.parametrize(("others", "weighed_down"), [(1.0, True), (100.0, False)])
def test_a_beacon_loses_weight_only_if_the_others_fit_the_track_meanwhile(others, weighed_down):
    beacons = [Stream(1, "uwb.range", name, 1) for name in "abc"]
    with closing(Misfits()) as misfits:
        for second in range(50):
            for beacon, value in zip(beacons, (100.0, others, others)):
                value = value if 20 <= second < 30 else 0.5
                misfits.add(beacon, Sample(second * SECOND, value, 1.0, 1.0))
        assert (misfits.excess(beacons[0], 25 * SECOND) > 2.0) == weighed_down
