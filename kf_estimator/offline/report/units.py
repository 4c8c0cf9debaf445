"""The one unit in which the page gives each quantity, in text, table and plot."""

import math
from typing import NamedTuple

from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY
from kf_estimator.sensors.channel import Channel


class Unit(NamedTuple):
    name: str
    factor: float = 1.0
    """From the estimator's own unit."""

    def title(self, quantity: str) -> str:
        return f"{quantity} ({self.name})" if self.name else quantity

    def figure(self, value: float, sigma: float | None = None) -> str:
        """To three figures, or else to the second figure of its `sigma`."""
        value *= self.factor
        size = abs(10.0 * sigma * self.factor if sigma else value)
        places = 2 - math.floor(math.log10(size)) if 0.0 < size < math.inf else 0
        places = min(max(places, 0), _MOST_PLACES)
        space = "" if self.name in ("°", "%", "") else " "
        return f"{round(value, places) + 0.0:,.{places}f}{space}{self.name}"


DEGREES, PERCENT, PLAIN = Unit("°", math.degrees(1.0)), Unit("%", 100.0), Unit("")
_MOST_PLACES = 7
_OF_AXES = {
    axis: unit
    for axes, unit in (
        (POSITION, Unit("m")), (ORIENTATION, DEGREES), (VELOCITY, Unit("m/s")),
        (RATE, Unit("rad/s")), (ACCELERATION, Unit("m/s²")),
    )
    for axis in axes
}  # fmt: skip


def of_axis(axis: str) -> Unit:
    return _OF_AXES.get(axis, PLAIN)


def of_channel(channel: Channel) -> Unit:
    """`PLAIN` if its values differ in unit."""
    if channel.informs and "yaw" in channel.informs and len(channel.axes) == 1:
        return DEGREES  # A bearing, whose one axis only holds a place.
    units = set(map(of_axis, channel.axes))
    return units.pop() if len(units) == 1 else PLAIN


def of_state(name: str, unit: str) -> Unit:
    """A sensor's state that has no unit is a ratio. One of a model may be anything."""
    if unit == "rad":
        return DEGREES
    return PERCENT if not unit and "." in name else Unit(unit)
