"""A robot that drives east at 1 m/s, and a run over its messages."""

import numpy as np
import pymap3d

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.messages import records
from kf_estimator.offline.evaluation.track import Track
from kf_estimator.offline.playback import estimates
from kf_estimator.offline.report.recorder import Recorder

START_NS = 1_700_000_000 * 10**9
DATUM = [48.0, 11.0, 500.0]
SENSORS = {
    "wheels": {"type": "odometry", "topic": "/odom"},
    "gps": {"type": "gps", "topic": "/fix", "noise": 0.5},
}
TYPES = {"/odom": records.ODOMETRY, "/fix": records.NAV_SAT_FIX}
WILD_S, WILD_NORTH_M, OUTAGE_S = 15, 300.0, (20, 32)


def messages(duration_s=40):
    """With one wild fix, and an outage of the fixes."""
    for step in range(5 * duration_s):
        time_s, stamp_ns = step / 5, START_NS + step * 200_000_000
        yield "/odom", stamp_ns, records.Odometry(stamp_ns, "odom", "base_link", linear=(1, 0, 0))
        if time_s.is_integer() and not OUTAGE_S[0] < time_s < OUTAGE_S[1]:
            north = WILD_NORTH_M if time_s == WILD_S else 0.0
            place = map(float, pymap3d.enu2geodetic(time_s, north, 0.0, *DATUM))
            yield "/fix", stamp_ns, records.NavSatFix(stamp_ns, "base_link", *place)


def truth(north_m=0.0):
    times_s = np.arange(0.05, 40.0, 0.5)
    positions = np.column_stack([times_s, np.full_like(times_s, north_m), 0.0 * times_s])
    return Track(START_NS + (times_s * 1e9).astype(np.int64), positions)


def recorded(stream, true_track=None):
    estimator = build_estimator(settings_from({"sensors": SENSORS, "datum": DATUM}))
    recorder = Recorder(estimator, true_track)
    for estimate in estimates(estimator, stream, 5.0):
        recorder.add(estimate)
    return recorder
