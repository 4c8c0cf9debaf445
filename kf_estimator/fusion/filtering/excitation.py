"""Lets a parameter learn only what the robot's motion reveals.

A scale shows in how large a motion is, a delay in how it changes, and a lever arm in a change
of the turn. The
estimate also wavers when nothing happens, and a filter would take that for such evidence: at rest,
any delay grows without end. So a parameter that is not excited is applied, but not learned.

A reading of the pose is fused in full, and what it taught of such a parameter is then taken back.
A motion takes it as known, and takes its size and its change from a *witness*: another sensor of
the same motion, because its own noise would pass for evidence too.
"""

import math
from typing import NamedTuple

from kf_estimator.filters.interface import Measurement
from kf_estimator.fusion.filtering.channel_record import ChannelRecord, Course, Slope
from kf_estimator.fusion.filtering.manoeuvre import LEAST_SILENCE_NS
from kf_estimator.fusion.filtering.motion_trend import RECENT_S
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.geometry.vectors import ZERO, Vector, cross, minus, plus, scaled
from kf_estimator.models.layout import RATE
from kf_estimator.sensors.channel import Channel

LEAST_MOTION, NOISE_SIGMAS = 0.05, 3.0
"""A motion, or its change from its recent mean, has to be over so many m/s or rad/s. The change
also has to be over so many of the witness's sigmas."""
COURSE_MEMORY_S, LEAST_CHANGE, LEAST_TURN = 4.0, 0.2, 0.08
"""From its mean over about so long, the velocity has to change by so many m/s, or the yaw rate by
rad/s. A steady circle shows no more than a straight line does."""
GUIDED_NS = 1_500_000_000
"""With no other reading of the speed or the turn for so long, they come from the poses."""
_GUIDING = ("vx", "vyaw", "yaw")
LEAST_MEMORY_S, MEMORY_SHARE = 0.08, 0.7
"""A slope is averaged over this share of the delay, as suits a delay and a smoothing alike."""
LEAST_DOUBT_S, DOUBT_SHARE = 0.1, 0.5
"""How a driver smooths is not known, so this share of the delay counts as noise."""
LARGEST_LAG = 0.35
"""m/s or rad/s. Without a bound, a sensor that runs wild would excuse its only witness."""


class _Witness(NamedTuple):
    stamp_ns: int
    value: Vector
    slope: Vector | None = None
    """If it measures that itself."""
    sigma: float = 0.0
    turn: float = 0.0
    """The yaw rate, if it knows that."""


def held_by_pose(snapshot: Snapshot, channel: Channel, record: ChannelRecord) -> list[int]:
    """The parameters that a reading of the pose must not move."""
    now_ns, (_, _, velocity, rate, _) = snapshot.stamp_ns, snapshot.kinematics()
    if snapshot.model.imu_driven and not channel.mounts:  # Its velocity wavers little but at rest.
        return channel.delays if math.hypot(*velocity) < 2.0 * LEAST_CHANGE else []
    speed, *turns = (snapshot.is_measured(a, channel.sensor, GUIDED_NS) for a in _GUIDING)
    guided = snapshot.model.imu_driven or (speed and any(turns))
    if len(snapshot.hypotheses) > 1 or record.course is None or not guided:
        record.course = Course(now_ns, velocity, rate[2])
        return channel.mounts + channel.delays
    last_ns, usual_velocity, usual_turn = record.course
    change, turn = minus(velocity, usual_velocity), rate[2] - usual_turn
    gain = -math.expm1((last_ns - now_ns) * 1e-9 / COURSE_MEMORY_S)
    record.course = Course(
        now_ns, plus(usual_velocity, scaled(change, gain)), usual_turn + gain * turn
    )
    if abs(turn) > LEAST_TURN:
        return []
    return channel.mounts + ([] if math.hypot(*change) > LEAST_CHANGE else channel.delays)


def as_excited(
    snapshot: Snapshot, channel: Channel, record: ChannelRecord, measurement: Measurement
) -> tuple[Measurement, float]:
    """A motion's measurement, given its slope; and the variance that lag and sliding add."""
    row = 2 if channel.axes == RATE else 0
    witness, delay = _witness(snapshot, channel, row), channel.delay_in(snapshot.mean)
    record.slope = followed = witness and _followed(record.slope, witness, delay)
    if not (witness and followed and record.trend):
        return channel.unwitnessed(measurement), 0.0
    least, rows = max(LEAST_MOTION, NOISE_SIGMAS * witness.sigma), channel.rows
    moving = min(abs(witness.value[row]), abs(record.trend.level(row))) > LEAST_MOTION
    change = math.hypot(*(witness.value[each] - followed.level[each] for each in rows))
    changing = channel.in_world_axes or (change > least and record.pace.follows_changes)
    steepness = math.hypot(*(followed.per_second[each] for each in rows))
    lag = steepness * max(LEAST_DOUBT_S, DOUBT_SHARE * abs(delay)) / math.sqrt(len(rows))
    doubt = min(math.hypot(lag, channel.slide * witness.turn), LARGEST_LAG)
    if change < NOISE_SIGMAS * witness.sigma:
        channel.set_steady(measurement, followed.level[row])
    return channel.revealing(measurement, followed.per_second, moving, changing), doubt**2


def _witness(snapshot: Snapshot, channel: Channel, row: int) -> _Witness | None:
    now_ns, axis = snapshot.stamp_ns, channel.axes[row]
    driven = snapshot.model.imu_driven and now_ns < snapshot.turning_until_ns
    if driven or (not row and snapshot.is_measured("ax", channel.sensor, LEAST_SILENCE_NS)):
        _, _, velocity, rate, acceleration = snapshot.kinematics()
        if row:
            return _Witness(now_ns, rate, turn=rate[2])
        return _Witness(now_ns, velocity, minus(acceleration, cross(rate, velocity)), turn=rate[2])
    for other in snapshot.channels.values():
        if other.trend and axis in other.axes and other.sensor != channel.sensor:
            pace = other.pace
            if now_ns - pace.fused_ns < pace.timeout_ns(LEAST_SILENCE_NS) and not other.in_world:
                value, sigma = other.trend.last(), math.sqrt(other.variance)
                return _Witness(pace.last_ns, value, None, sigma, value[2] if row else 0.0)
    return None


def _followed(last: Slope | None, witness: _Witness, delay_s: float) -> Slope:
    if last is None:
        return Slope(witness.stamp_ns, witness.value, ZERO, witness.value)
    dt = (witness.stamp_ns - last.stamp_ns) * 1e-9
    if dt <= 0.0:
        return last
    latest = witness.slope or scaled(minus(witness.value, last.value), 1.0 / dt)
    gain = -math.expm1(-dt / max(LEAST_MEMORY_S, MEMORY_SHARE * abs(delay_s)))
    slope = plus(last.per_second, scaled(minus(latest, last.per_second), gain))
    level = plus(last.level, scaled(minus(witness.value, last.level), min(dt / RECENT_S, 1.0)))
    return Slope(witness.stamp_ns, witness.value, slope, level)
