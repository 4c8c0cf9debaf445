"""Finds values that are rounded to a grid, and adds the rounding to their noise.

However the robot moves, the second differences of such values are multiples of the grid's spacing.
Euclid's algorithm finds it. For any other values, it soon ends below their noise.
"""

import math
from functools import partial
from typing import Any, NamedTuple

from kf_estimator.geometry.vectors import to_euler
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, RATE, VELOCITY
from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.channel import Observation, Role
from kf_estimator.sensors.checks.screen import Defect, Sample

COARSE = "coarse_values"

EXACT = 0.002
"""A multiple is one to within this share of the spacing. Projecting a fix bends the grid less."""
LEAST_MULTIPLES = 4
"""So many in a row are no chance. Each step from one cell to the next gives two."""
LEAST_SPAN = 2.5
"""A motion has to span so many spacings, as a speed that is only switched on and off does not."""
LONGEST_HOLD = 30
"""The error of a pose that stays in its cell is taken to last for up to so many samples."""
IDLE_NS = 20 * SECOND_NS
"""Values that have proved finer than their noise are left alone for this long."""
_UNITS = {ORIENTATION: "rad", ("yaw",): "rad", VELOCITY: "m/s", RATE: "rad/s", ACCELERATION: "m/s²"}


class _Axis(NamedTuple):
    value: float
    least: float
    most: float
    step: float = 0.0
    spacing: float = math.inf
    multiples: int = 0
    held: int = 0
    """For how many samples it has had this value."""


class _Grids(NamedTuple):
    due_ns: int
    since_ns: int
    channels: dict[str, dict[int, _Axis]]
    """Each one's axes by row, or none if it has proved fine."""


def spacing_of(scene: Scene, sensor: str, channel: str) -> float:
    """Zero if no grid has been found."""
    grids = scene.streams.get(_Grids, sensor)
    return _spacing(grids.channels.get(channel, {}), 0.0) if grids else 0.0


class Grid:
    def __init__(self, sensor: str) -> None:
        self._sensor = sensor

    def __call__(self, sample: Sample, scene: Scene) -> list[Defect] | None:
        now_ns, last = sample.stamp_ns, scene.streams.get(_Grids, self._sensor)
        if last is not None and now_ns < last.due_ns:
            return None
        _, since_ns, channels = last if last and not last.due_ns else _Grids(0, now_ns, {})
        channels, found = dict(channels), []
        for observation in sample.observations:
            channel, name = observation.channel, observation.channel.name
            if channel.only_initialises or channels.get(name) == {}:
                continue
            axes = channels[name] = _followed(channels.get(name), observation)
            is_motion = channel.role is Role.MOTION
            if spacing := _spacing(axes, LEAST_SPAN * is_motion):
                held = 0 if is_motion else max(axis.held for axis in axes.values())
                variance = spacing**2 / 12.0 * min(1 + held, LONGEST_HOLD)
                amend = partial(_with_more_noise, variance)
                details = {"spacing": f"{spacing:.2g} {_UNITS.get(channel.axes, 'm')}"}
                found.append(Defect(COARSE, name, since_ns, (name,), amend, details))
        due_ns = now_ns + IDLE_NS if channels and not any(channels.values()) else 0
        scene.streams.put(self._sensor, _Grids(due_ns, since_ns, channels))
        return found


def _spacing(axes: dict[int, _Axis], least_span: float) -> float:
    proven = (each for each in axes.values() if each.multiples >= LEAST_MULTIPLES)
    wide = (each.spacing for each in proven if each.most - each.least > least_span * each.spacing)
    return max(wide, default=0.0)


def _followed(axes: dict[int, _Axis] | None, observation: Observation) -> dict[int, _Axis]:
    channel, values, noise = observation
    values = to_euler(values) if channel.axes == ORIENTATION else values
    if axes is None:
        return {row: _Axis(values[row], values[row], values[row]) for row in noise.rows.tolist()}
    period = math.tau if _UNITS.get(channel.axes) == "rad" else math.inf
    steps = {row: math.remainder(values[row] - axis.value, period) for row, axis in axes.items()}
    leak, followed = EXACT * max(map(abs, steps.values())), {}
    for row, (_, least, most, last_step, spacing, multiples, held) in axes.items():
        value, step = values[row], steps[row] if abs(steps[row]) > leak else 0.0
        if (bend := abs(step - last_step)) > EXACT * min(spacing, abs(step)):
            rest = abs(math.remainder(bend, spacing))
            if rest < EXACT * spacing < math.inf:
                multiples = min(multiples + 1, 3 * LEAST_MULTIPLES)
            elif multiples > LEAST_MULTIPLES:  # A step off the grid, as when its origin moves.
                multiples -= 2
            else:
                spacing, multiples = rest, 0
        if spacing**2 < noise.variance + noise.slow_sigma**2:
            return {}
        span, held = (min(least, value), max(most, value)), 0 if step else held + 1
        followed[row] = _Axis(value, *span, step, spacing, multiples, held)
    return followed


def _with_more_noise(variance: float, seen: Observation, message: Any) -> Observation:
    return seen._replace(noise=seen.noise.plus(variance))
