"""Finds two publishers on one topic, and keeps to the one that fits the other sensors.

One publisher's values may jump, but do not keep jumping back to where they left off. Once they
have, each message goes to the nearer of two tracks, until one of those falls silent.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.base import Scene, Sensor
from kf_estimator.sensors.channel import Observation, Role
from kf_estimator.sensors.checks.places import Place, place_in
from kf_estimator.sensors.checks.repeats import SPEED, YAW_RATE, reported
from kf_estimator.sensors.checks.screen import Defect
from kf_estimator.system.construction import new_tuple

TWO_PUBLISHERS = "two_publishers"

LEAST_JUMP, RETURN_SHARE, LEAST_RETURNS = 0.1, 0.25, 6
"""In m, or in m/s and rad/s. A jump is a return if it ends within this share of its length from
where the last one began. Noise seldom makes so many in a row."""
FASTER = 1.2
"""Whole ticks make a twist jump to and fro as well, so its messages must also come this much more
often than before."""
GAIN = 0.1
EARLY_COST = 4.0
"""Where the tracks meet, timing tells them apart. Coming a whole period early costs as much as
lying so many usual steps away."""
LEAST_SILENCE_NS, SILENT_PERIODS = SECOND_NS, 5
LEG_NS, MISFIT_MEMORY = SECOND_NS, 0.8
"""A track's motion is compared with the other sensors' over this time."""
LEAST_MISFIT, MISFIT_RATIO = 0.3, 2.0
"""In metres and radians. The other track takes over if it fits better by both of these."""


class _Single(NamedTuple):
    """A stream that has yet to show a second publisher."""

    stamp_ns: int
    place: Place
    period_ns: float = 0.0
    jump: float = 0.0
    """The size of the last jump. It fades."""
    left: Place | None = None
    left_ns: int = 0
    """Where and when that began."""
    returns: int = 0
    since_ns: int = 0
    period_before_ns: float = 0.0
    """When the first of those jumps came, and the stream's period until then."""


class _Track(NamedTuple):
    stamp_ns: int
    place: Place
    period_ns: float
    step: float
    leg: tuple[int, Place, float, float]
    """When and where its present leg began, and the other sensors' travel and turn since."""
    misfit: float = 0.0

    def cost(self, now_ns: int, place: Place) -> float:
        early = max(1.0 - (now_ns - self.stamp_ns) / self.period_ns, 0.0)
        return math.dist(place.point, self.place.point) + EARLY_COST * self.step * early

    def is_silent(self, now_ns: int) -> bool:
        return now_ns - self.stamp_ns > max(LEAST_SILENCE_NS, SILENT_PERIODS * self.period_ns)


class _Pair(NamedTuple):
    own: _Track
    other: _Track
    since_ns: int


class Publishers:
    def __init__(self, sensor: Sensor, locate: Callable[[Any], Place | None] = place_in) -> None:
        """`locate` gives a message's place, if it has one."""
        self._sensor, self._name, self._locate = sensor, sensor.name, locate

    def is_foreign(self, message: Any, scene: Scene) -> bool:
        """For a sensor that remembers its messages, to ask before the guard has seen this one."""
        pair = scene.streams.get(_Pair, self._name)
        place = self._locate(message) if pair else None
        return bool(pair and place and _is_others(pair, scene.stamp_ns, place))

    def __call__(
        self, now_ns: int, message: Any, observations: Sequence[Observation], scene: Scene
    ) -> Defect | None:
        streams, place = scene.streams, self._locate(message)
        if place is None:
            return None
        pair = streams.get(_Pair, self._name)
        if pair is None:
            single = _followed(streams.get(_Single, self._name), now_ns, place)
            streams.put(self._name, single)
            if single.returns >= LEAST_RETURNS:
                self._split(single, observations, scene)
            return None
        own, other, since_ns = pair
        if own.is_silent(now_ns) or other.is_silent(now_ns):
            streams.forget(_Pair, self._name)
            return None
        foreign = _is_others(pair, now_ns, place)
        if foreign:
            other = self._extended(other, now_ns, place, scene)
        else:
            own = self._extended(own, now_ns, place, scene)
        if own.misfit > LEAST_MISFIT + MISFIT_RATIO * other.misfit:
            own, other = other, own
        streams.put(self._name, _Pair(own, other, since_ns))
        if not foreign:
            return None
        return Defect(TWO_PUBLISHERS, "", since_ns, details={"topic": self._sensor.settings.topic})

    def _split(self, single: _Single, observations: Sequence[Observation], scene: Scene) -> None:
        """The robot's own track is the one nearer the estimate, or else the one that came first."""
        now_ns, place, period_ns, jump, left, left_ns, returns, since_ns, before_ns = single
        assert left is not None
        if not place.is_position and before_ns < FASTER * period_ns:
            return
        is_own, streams = bool(returns % 2), scene.streams
        for channel, values, noise in observations:
            if channel.role is Role.POSE and "x" in noise.axes & scene.initialised:
                believed = (scene.pose() @ Rigid(self._sensor.mount.position)).position
                is_own = math.dist(values[:2], believed[:2]) < jump / 2
        latest, earlier = (
            _Track(at_ns, at, 2 * period_ns, RETURN_SHARE * LEAST_JUMP, (at_ns, at, 0.0, 0.0))
            for at_ns, at in ((now_ns, place), (left_ns, left))
        )
        streams.put(
            self._name, _Pair(*((latest, earlier) if is_own else (earlier, latest)), since_ns)
        )
        streams.forget(_Single, self._name)

    def _extended(self, track: _Track, now_ns: int, place: Place, scene: Scene) -> _Track:
        last_ns, last, period_ns, step, (began_ns, start, travel, turn), misfit = track
        period_ns += GAIN * (max(now_ns - last_ns, 1) - period_ns)
        step += GAIN * (math.dist(place.point, last.point) - step)
        speed, rate = (reported(scene, field, now_ns, self._name) for field in (SPEED, YAW_RATE))
        dt = (now_ns - last_ns) * 1e-9
        travel, turn = travel + (speed or 0.0) * dt, turn + (rate or 0.0) * dt
        if now_ns - began_ns >= LEG_NS:
            misfit *= MISFIT_MEMORY
            if speed is not None and place.is_position:
                misfit += min(abs(math.dist(place.point, start.point) - abs(travel)), 1.0)
            if rate is not None and place.heading is not None and start.heading is not None:
                misfit += abs(math.remainder(place.heading - start.heading - turn, math.tau))
            began_ns, start, travel, turn = now_ns, place, 0.0, 0.0
        return _Track(now_ns, place, period_ns, step, (began_ns, start, travel, turn), misfit)


def _is_others(pair: _Pair, now_ns: int, place: Place) -> bool:
    return pair.other.cost(now_ns, place) < pair.own.cost(now_ns, place)


def _followed(last: _Single | None, now_ns: int, place: Place) -> _Single:
    if last is None:
        return _Single(now_ns, place)
    last_ns, before, period_ns, jump, left, left_ns, returns, since_ns, before_ns = last
    gap_ns, step, usual_ns = now_ns - last_ns, math.dist(place.point, before.point), period_ns
    period_ns += GAIN * (min(gap_ns, 3 * period_ns) - period_ns) if period_ns else gap_ns
    if step > LEAST_JUMP and step > jump / 2:
        back = math.dist(place.point, left.point) if left else math.inf
        if back > RETURN_SHARE * step:
            returns, since_ns, before_ns = 0, now_ns, usual_ns
        else:  # Rounded values flicker between two cells, but never move within them.
            returns += 1 if back or returns < LEAST_RETURNS - 1 else -1
        jump, left, left_ns = step, before, last_ns
    fields = (
        now_ns,
        place,
        period_ns,
        jump * (1.0 - GAIN),
        left,
        left_ns,
        returns,
        since_ns,
        before_ns,
    )
    return new_tuple(_Single, fields)
