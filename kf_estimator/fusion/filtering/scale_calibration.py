"""Lets a sensor of a motion be calibrated only as far as another one really checks it.

With no other, its readings would push its scale up without bound: a larger scale makes every change
of the motion smaller, and so likelier. Beside another, a lag between the two would pass for a bias.
"""

from kf_estimator.filters.interface import Measurement
from kf_estimator.fusion.filtering.manoeuvre import LEAST_SILENCE_NS
from kf_estimator.fusion.filtering.motion_trend import MotionTrend
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.models.layout import RATE
from kf_estimator.sensors.channel import Channel

LAG_SIGMA_S = 0.15
"""Drivers smooth their readings, and stamp them late, by about this much."""
LARGEST_LAG = 0.35
"""m/s or rad/s. Without a bound, a sensor that runs wild would excuse its only witness."""
LEAST_MOTION = 0.05
"""m/s or rad/s. In a smaller motion, the sensors' noise and bias would pass for a scale."""
STEADY_SHARE = 0.1
"""So would a lag, in a motion that changes by more than this share of itself meanwhile."""


def lag_variance(
    snapshot: Snapshot, channel: Channel, own: MotionTrend, measurement: Measurement
) -> float:
    """What a lag behind the other sensor adds to a reading's variance, while the motion changes.

    Unless both have just seen a steady motion, the measurement takes the scale as known.
    """
    row = 2 if channel.axes == RATE else 0
    other = _other_trend(snapshot, channel.sensor, channel.axes[row])
    size, lag = (other.last(row), LAG_SIGMA_S * other.slope(row)) if other else (0.0, 0.0)
    slight = min(abs(size), abs(own.last(row))) < LEAST_MOTION
    if slight or abs(lag) > STEADY_SHARE * abs(size):
        channel.fix_scale(measurement, snapshot.hypotheses[0].belief.mean)
    return min(abs(lag), LARGEST_LAG) ** 2


def _other_trend(snapshot: Snapshot, sensor: str, axis: str) -> MotionTrend | None:
    for other in snapshot.channels.values():
        if other.trend and axis in other.axes and other.sensor != sensor:
            pace = other.pace
            if snapshot.stamp_ns - pace.fused_ns < pace.timeout_ns(LEAST_SILENCE_NS):
                return other.trend
    return None
