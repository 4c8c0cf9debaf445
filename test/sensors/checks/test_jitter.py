import numpy as np

from test.synthetic import DATUM, GPS, Robot, changed, run, without

CAR = Robot(12.0, speed=10.0, turn=0.0)
FIXES = CAR.gps(5.0, noise=0.02)


def noise_gained(fixes, **settings):
    """The variance of the last fix, over that of the first."""
    outcomes = run({"datum": DATUM, "sensors": {"gps": GPS}, **settings}, fixes).outcomes
    first, *_, last = (check.observation.noise for each in outcomes for check in each.checks)
    return last.variance / first.variance


def test_uneven_stamps_of_fixes_count_as_noise_unless_the_filter_is_plain():
    random = np.random.default_rng(0)
    uneven = changed(FIXES, stamp_ns=lambda m: m.stamp_ns - int(random.uniform(0.0, 4e7)))
    assert noise_gained(uneven) > 10.0
    assert noise_gained(uneven, plain_filter=True) == 1.0


def test_a_lost_fix_is_no_uneven_stamp():
    assert noise_gained(without(without(FIXES, 8.9, 9.1), 9.9, 10.1)) == 1.0
