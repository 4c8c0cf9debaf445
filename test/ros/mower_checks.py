"""What the mower must do in the closed loop, in one process or over DDS."""

import numpy as np

MARGIN_M = 0.03
"""With GPS, the estimate may add this much to the cross-track error."""
WORST_M = 0.33
"""Three times the limit on the sigma."""


def check_lanes(drive, ideal):
    assert drive.rms_m(in_outage=False) <= ideal.rms_m(in_outage=False) + MARGIN_M
    assert drive.cross_track_m.max() < WORST_M
    assert drive.speeds.sum() > 0.5 * len(drive.speeds)


def check_stop(drive):
    """It mows into the long outage, stands for the end of it, and goes on after it."""
    first_s, last_s = drive.course.outages_s[-1]

    def between(values, from_s, to_s):
        return values[(drive.times_s > from_s) & (drive.times_s < to_s)]

    assert np.mean(between(drive.speeds, first_s, first_s + 10.0)) > 0.8
    assert between(drive.lost, last_s - 3.0, last_s - 0.5).all()
    assert not between(drive.speeds, last_s - 2.0, last_s).any()
    assert between(drive.speeds, last_s, last_s + 3.0).max() > 0.9
