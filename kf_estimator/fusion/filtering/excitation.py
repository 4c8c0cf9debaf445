"""Lets a parameter learn only what the robot's motion reveals.

A scale shows in how large a motion is, a delay in how it changes, and a lever arm in a turn. The
estimate also wavers when nothing happens, and a filter would take that for such evidence: at rest,
any delay grows without end. So a parameter that is not excited is *held*: it is applied, and its
variance counts, but the reading does not move it.

For a sensor of a motion, the size and the change are taken from a *witness*, another sensor of the
same motion. Its own noise would pass for evidence too.
"""

import math
from typing import NamedTuple

from kf_estimator.filters.interface import Measurement
from kf_estimator.fusion.filtering.channel_record import ChannelRecord, Course, Slope
from kf_estimator.fusion.filtering.manoeuvre import LEAST_SILENCE_NS
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.geometry.vectors import ZERO, Vector, cross, minus, plus, rotate, scaled
from kf_estimator.models.layout import RATE
from kf_estimator.sensors.channel import Channel, reading_in

LEAST_MOTION, LEAST_SLOPE = 0.05, 0.15
"""m/s or rad/s, and the same a second. Less may be the sensors' noise and bias."""
COURSE_MEMORY_S, LEAST_CHANGE, LEAST_TURN = 2.0, 0.2, 0.1
"""Over about so long, the velocity has to change by so many m/s, or the heading by radians."""
LEAST_MEMORY_S, MEMORY_SHARE = 0.08, 0.7
"""A slope is averaged over this share of the delay, as suits a delay and a smoothing alike."""
LEAST_DOUBT_S, DOUBT_SHARE = 0.1, 0.5
"""How a driver smooths is not known, so this share of the delay counts as noise."""
LARGEST_LAG = 0.35
"""m/s or rad/s. Without a bound, a sensor that runs wild would excuse its only witness."""
HEADING_DRIFTS = ("gyro_bias_z", "gyro_scale")
"""Hosted states that show only in a heading that is known."""


class _Witness(NamedTuple):
    stamp_ns: int
    value: Vector
    slope: Vector | None = None
    """If it measures that itself."""


def held_by_pose(snapshot: Snapshot, channel: Channel, record: ChannelRecord) -> list[int]:
    """The parameters that a reading of the pose must not move."""
    now_ns, (_, attitude, velocity, _, _) = snapshot.stamp_ns, snapshot.kinematics()
    ahead, velocity = rotate(attitude, (1.0, 0.0, 0.0)), rotate(attitude, velocity)
    if len(snapshot.hypotheses) > 1 or record.course is None:  # Their leader may change.
        record.course = Course(now_ns, ahead, velocity)
        drifts = snapshot.model.layout.indices(HEADING_DRIFTS).tolist()
        return channel.mounts + channel.delays + drifts
    last_ns, was_ahead, was_moving = record.course
    turn, change = minus(ahead, was_ahead), minus(velocity, was_moving)
    gain = -math.expm1((last_ns - now_ns) * 1e-9 / COURSE_MEMORY_S)
    record.course = Course(
        now_ns, plus(was_ahead, scaled(turn, gain)), plus(was_moving, scaled(change, gain))
    )
    if math.hypot(*turn) > LEAST_TURN:
        shows_delay = math.hypot(*velocity) > LEAST_CHANGE or "yaw" in record.axes
        return [] if shows_delay or math.hypot(*change) > LEAST_CHANGE else channel.delays
    return channel.mounts + ([] if math.hypot(*change) > LEAST_CHANGE else channel.delays)


def held_by_motion(
    snapshot: Snapshot, channel: Channel, record: ChannelRecord, measurement: Measurement
) -> tuple[list[int], float]:
    """Likewise, and the variance that a lag adds. It gives the measurement the motion's slope."""
    row = 2 if channel.axes == RATE else 0
    witness, delay = _witness(snapshot, channel, row), channel.delay_in(snapshot.mean)
    record.slope = witness and _followed(record.slope, witness, delay)
    slope = record.slope.per_second if record.slope else ZERO
    channel.set_slope(measurement, slope)
    steepness = math.hypot(*(slope[each] for each in channel.rows))
    size = min(abs(witness.value[row]), abs(reading_in(measurement)[row])) if witness else 0.0
    if channel.in_world_axes:
        held = held_by_pose(snapshot, channel, record)
    else:
        held = channel.own_scales if size < LEAST_MOTION else []
        held = held + channel.delays if steepness < LEAST_SLOPE else held
    lag = steepness * max(LEAST_DOUBT_S, DOUBT_SHARE * abs(delay))
    return held, min(lag, LARGEST_LAG) ** 2 / len(channel.rows)


def _witness(snapshot: Snapshot, channel: Channel, row: int) -> _Witness | None:
    now_ns, axis = snapshot.stamp_ns, channel.axes[row]
    driven = snapshot.model.imu_driven and now_ns < snapshot.turning_until_ns
    if driven or (not row and snapshot.is_measured("ax", channel.sensor, LEAST_SILENCE_NS)):
        _, _, velocity, rate, acceleration = snapshot.kinematics()
        if row:
            return _Witness(now_ns, rate)
        return _Witness(now_ns, velocity, minus(acceleration, cross(rate, velocity)))
    for other in snapshot.channels.values():
        if other.trend and axis in other.axes and other.sensor != channel.sensor:
            pace = other.pace
            if now_ns - pace.fused_ns < pace.timeout_ns(LEAST_SILENCE_NS) and not other.in_world:
                return _Witness(pace.last_ns, other.trend.last())
    return None


def _followed(last: Slope | None, witness: _Witness, delay_s: float) -> Slope:
    if last is None:
        return Slope(witness.stamp_ns, witness.value, ZERO)
    dt = (witness.stamp_ns - last.stamp_ns) * 1e-9
    if dt <= 0.0:
        return last
    latest = witness.slope or scaled(minus(witness.value, last.value), 1.0 / dt)
    gain = -math.expm1(-dt / max(LEAST_MEMORY_S, MEMORY_SHARE * abs(delay_s)))
    slope = plus(last.per_second, scaled(minus(latest, last.per_second), gain))
    return Slope(witness.stamp_ns, witness.value, slope)
