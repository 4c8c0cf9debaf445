"""What a reading says of the robot by itself, with no calibration taken off.

A channel's residual is `z - h(x)`. Added to the value that it was taken against, it gives the
reading in the estimate's own terms: moved from the mount to the base, and in the base's axes. So
every type of sensor can be drawn over the estimate with no code of its own.
"""

from collections.abc import Mapping

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import (
    Vector,
    cross,
    from_heading,
    from_rotation_vector,
    inverse,
    plus,
    product,
    rotate,
    to_euler,
    vector_at,
)
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import ORIENTATION, POSITION, RATE, VELOCITY
from kf_estimator.sensors.channel import SLOW_SIGMA, Channel, Observation

_ZEROS = (0.0,) * 2 * SLOW_SIGMA
"""A residual may read calibration states and values that its channel does not have."""


def has_raw_values(channel: Channel) -> bool:
    """Not so a range, which stands for no one axis, nor a sensor's own measurement function."""
    drawn = POSITION + ORIENTATION + VELOCITY + RATE
    return not (channel.informs or channel.only_initialises) and set(channel.axes) <= set(drawn)


def raw_values(
    observation: Observation, base: Kinematics, mount: Rigid, offsets: Mapping[str, float]
) -> list[float]:
    """One for each of the channel's axes. `offsets` are the calibration states that do count."""
    channel = observation.channel
    calibration = [*(offsets.get(name, 0.0) for name in channel.calibration), *_ZEROS]
    position = plus(base.position, rotate(base.attitude, mount.position))
    velocity = plus(base.velocity, cross(base.rate, mount.position))
    mounted = Kinematics(position, base.attitude, velocity, base.rate, base.acceleration)
    residual = channel.residual(mounted, calibration, (*observation.values, *_ZEROS))
    group = next(g for g in (POSITION, ORIENTATION, VELOCITY, RATE) if channel.axes[0] in g)
    by_axis = dict(zip(channel.axes, residual))
    if channel.in_world_axes:  # The rows that are not in use would be turned into those that are.
        by_axis = {channel.axes[row]: residual[row] for row in observation.noise.rows}
    step = vector_at([float(by_axis.get(axis, 0.0)) for axis in group], 0)
    if channel.in_world_axes:
        step = rotate(inverse(base.attitude), step)
    values = _moved(base, group, step)
    return [values[group.index(axis)] for axis in channel.axes]


def _moved(base: Kinematics, group: tuple[str, ...], step: Vector) -> Vector:
    if group is ORIENTATION:
        turn = product(from_heading(step[2]), from_rotation_vector((step[0], step[1], 0.0)))
        return to_euler(product(turn, base.attitude))
    start = (
        base.position if group is POSITION else base.velocity if group is VELOCITY else base.rate
    )
    return plus(start, step)
