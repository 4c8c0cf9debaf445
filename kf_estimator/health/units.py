"""Finds values whose unit is not the one that their sensor reads, or is only a guess."""

import cmath
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from kf_estimator.geometry.vectors import wrapped
from kf_estimator.health.catalogue import content
from kf_estimator.health.findings import Symptom, listed
from kf_estimator.health.source import Source, setting_of
from kf_estimator.messages import records
from kf_estimator.messages.mapping.formula import parsed
from kf_estimator.messages.records import SECOND_NS

LEAST_PRESSURES = 10
PRESSURE_UNITS = (("bar", 1e5, 0.8, 1.1), ("kPa", 1e3, 60.0, 800.0), ("hPa", 1e2, 800.0, 1100.0))
"""Each with its size in pascals, and the bounds on the least that a sensor reads in it."""
MOST_MISREAD_PRESSURE = 20_000.0
"""Read as pascals this is 2 m of water, so a gauge that shows more is taken at its word."""

LEG_NS, LEAST_LEG_M = 3 * SECOND_NS, 1.5
"""The track between two fixes has a direction if they are this far apart."""
METRES_PER_DEGREE = 111_200.0
MOST_LEGS, LEAST_LEGS = 60, 6
FITTING, MISFITTING = 0.3, 0.6
"""Radians: the mean angle between a course and the track."""


def pressure_unit(least: float, most: float) -> tuple[str, float] | None:
    """The name and size of the unit in which these are absolute pressures, if not the pascal."""
    fitting = (unit[:2] for unit in PRESSURE_UNITS if unit[2] <= least < unit[3])
    return next(fitting, None) if most < MOST_MISREAD_PRESSURE else None


class _Convention(NamedTuple):
    words: str
    formula: str
    course: Callable[[float], float]


_CONVENTIONS = (
    _Convention("radians, anticlockwise from east", "{}", lambda value: value),
    _Convention("radians, clockwise from north", "-{} + 90 * deg", lambda v: math.pi / 2 - v),
    _Convention("degrees, anticlockwise from east", "{} * deg", math.radians),
    _Convention(
        "degrees, clockwise from north", "{} * -deg + 90 * deg", lambda v: math.radians(90.0 - v)
    ),
)


class UnitWatch:
    """For all sensors at once, since a receiver's course is checked against its fixes."""

    def __init__(self) -> None:
        self._pressures: dict[str, tuple[int, float, float]] = {}
        self._leg: tuple[str, records.NavSatFix] | None = None
        self._courses: dict[str, tuple[int, float]] = {}
        self._legs: dict[str, deque[tuple[float, float]]] = {}
        """For each sensor: its course in the middle of a leg, and the leg's direction."""

    def sample(self, source: Source, message: Any) -> None:
        if isinstance(message, records.FluidPressure) and math.isfinite(message.fluid_pressure):
            count, least, most = self._pressures.get(source.name, (0, math.inf, -math.inf))
            pressure = message.fluid_pressure
            self._pressures[source.name] = count + 1, min(least, pressure), max(most, pressure)
        elif isinstance(message, records.NavSatFix):
            self._add_fix(source.name, message)
        elif isinstance(message, records.Twist) and self._leg and "course" in _fields(source):
            off_ns = abs(message.stamp_ns - self._leg[1].stamp_ns - LEG_NS // 2)
            east, north, _ = message.linear
            nearest_ns = self._courses.get(source.name, (LEG_NS // 2,))[0]
            if off_ns < nearest_ns and math.hypot(east, north) > 0.0:
                self._courses[source.name] = off_ns, math.atan2(north, east)

    def symptoms(self, source: Source) -> Iterator[Symptom]:
        name, mapper = source.name, source.mapper
        if mapper and mapper.guesses:
            details = {"fields": listed(mapper.guesses), "type": mapper.message_type}
            yield Symptom(content.UNCHECKED_GUESS, name, details)
        count, least, most = self._pressures.get(name, (0, 0.0, 0.0))
        unit = pressure_unit(least, most) if count >= LEAST_PRESSURES else None
        if unit and source.settings and setting_of(source, "surface_pressure") is None:
            field = _fields(source).get("pressure", "fluid_pressure")
            values = {"least": least, "most": most, "unit": unit[0]}
            values["formula"] = f"{field} * {unit[1]:g}"
            yield Symptom(content.PRESSURE_UNIT, name, values, provisional=True)
        if mapper and len(self._legs.get(name, ())) >= LEAST_LEGS:
            yield from self._course_symptoms(name, mapper)

    def _add_fix(self, name: str, fix: records.NavSatFix) -> None:
        owner, first = self._leg or (name, None)
        if owner != name or fix.status < 0 or not abs(fix.latitude) + abs(fix.longitude) < 450.0:
            return
        if first and 0 <= fix.stamp_ns - first.stamp_ns < LEG_NS:
            return
        if first and 0 < fix.stamp_ns - first.stamp_ns < 2 * LEG_NS:
            east = (fix.longitude - first.longitude) * math.cos(math.radians(fix.latitude))
            leg = METRES_PER_DEGREE * complex(east, fix.latitude - first.latitude)
            for sensor, (_, course) in self._courses.items() if abs(leg) > LEAST_LEG_M else ():
                legs = self._legs.setdefault(sensor, deque(maxlen=MOST_LEGS))
                legs.append((course, cmath.phase(leg)))
        self._leg, self._courses = (name, fix), {}

    def _course_symptoms(self, name: str, mapper: Any) -> Iterator[Symptom]:
        formula, legs = parsed(mapper.texts["course"], mapper.message_type, name), self._legs[name]

        def misfit(course_of: Callable[[float], float]) -> float:
            """From the field's own value, which the record keeps to within a turn."""
            turn = math.tau / abs(formula.scale)
            values = ((course - formula.offset) / formula.scale for course, _ in legs)
            courses = (course_of(math.remainder(value, turn)) for value in values)
            return sum(abs(wrapped(a - b)) for a, (_, b) in zip(courses, legs)) / len(legs)

        if misfit(lambda value: value * formula.scale + formula.offset) > MISFITTING:
            best = min(_CONVENTIONS, key=lambda each: misfit(each.course))
            if misfit(best.course) < FITTING:
                details = {"field": formula.path, "words": best.words}
                details["formula"] = best.formula.format(formula.path)
                yield Symptom(content.COURSE_UNIT, name, details, provisional=True)


def _fields(source: Source) -> dict[str, str]:
    return source.mapper.texts if source.mapper else {}
