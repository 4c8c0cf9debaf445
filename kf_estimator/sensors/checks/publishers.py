"""Finds two publishers on one topic, and keeps to the one that fits the other sensors.

One publisher's values may jump, but do not keep jumping back to where they left off. Once they
have, each message goes to the nearer of two tracks, until one of those falls silent.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from kf_estimator.geometry.vectors import ZERO, Vector, minus, plus, scaled
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.base import Scene, UnusableError
from kf_estimator.sensors.checks.places import Place, place_in
from kf_estimator.sensors.checks.repeats import SPEED, YAW_RATE, reported
from kf_estimator.sensors.pace import Pace, note, timeout_ns

FOREIGN, DOUBTFUL = "it is of another publisher", "it repeats a jump that was taken back"

LEAST_JUMP, RETURN_SHARE, LEAST_RETURNS = 0.1, 0.25, 6
"""In m, or in m/s and rad/s. A jump is a return if it ends within this share of its length from
where the last one began. Noise seldom makes so many in a row."""
PLAIN_STEPS, CALMING_NS = 5.0, SECOND_NS
"""After a jump of so many usual steps, the track before it is remembered for this long."""
FASTER = 1.2
"""Whole ticks make a twist jump to and fro as well, so its messages must also come this much more
often than before."""
GAIN = 0.1
EARLY_COST, JUMP_ERRORS = 4.0, 20.0
"""Where the tracks meet, timing tells them apart. Coming a whole period early costs as much as
lying the first number of usual errors away. Beyond the second, a track has jumped."""
LEAST_SILENCE_NS = SECOND_NS
LEG_NS, MISFIT_MEMORY = SECOND_NS, 0.8
"""A track's motion is compared with the other sensors' over this time."""
LEAST_MISFIT, MISFIT_RATIO = 0.3, 2.0
"""In metres and radians. The other track takes over if it fits better by both of these, and
by more than noise adds up to."""
_NOWHERE = Place(ZERO)


@dataclass
class _Stream(Pace):
    """All messages, until they show a second publisher."""

    place: Place = _NOWHERE
    jump: float = 0.0
    """The size of the last jump. It fades."""
    left: Place = _NOWHERE
    """Where that began."""
    returns: int = 0
    usual_step: float = LEAST_JUMP
    calm_ns: int = 0
    home: Place = _NOWHERE
    calm_period_s: float = 0.0
    """The track, and the period, from before the jumps."""
    own: int | None = None
    """Once there are two tracks: the number of the one that is used."""

    def add(self, now_ns: int, place: Place) -> None:
        step = math.dist(place.point, self.place.point) if self.last_ns else 0.0
        if step > LEAST_JUMP and step > self.jump / 2:
            back = math.dist(place.point, self.left.point)
            if back > RETURN_SHARE * step:
                self.returns = 0
            else:  # Rounded values flicker between two cells, but never move within them.
                self.returns += 1 if back or self.returns < LEAST_RETURNS - 1 else -1
            self.jump, self.left = step, self.place
        if step > max(LEAST_JUMP, PLAIN_STEPS * self.usual_step):
            self.calm_ns = now_ns + CALMING_NS
        self.usual_step += GAIN * (min(step, 2.0 * self.usual_step + LEAST_JUMP) - self.usual_step)
        if now_ns >= self.calm_ns:
            self.home, self.calm_period_s = place, self.period_s
        elif math.dist(place.point, self.home.point) < self.jump / 2:
            self.home = place
        note(self, now_ns)
        self.place, self.jump = place, self.jump * (1.0 - GAIN)

    def is_doubtful(self) -> bool:
        return self.place.is_position and self.place is not self.home and self.returns > 1

    def has_two_tracks(self) -> bool:
        faster = self.calm_period_s > FASTER * self.period_s
        return self.returns >= LEAST_RETURNS and (self.place.is_position or faster)


@dataclass
class _Track(Pace):
    place: Place = _NOWHERE
    drift: Vector = ZERO
    """How fast the place changes."""
    error: float = RETURN_SHARE * LEAST_JUMP
    """How far it usually is from the one expected."""
    leg_ns: int = 0
    leg_start: Place = _NOWHERE
    travel: float = 0.0
    turn: float = 0.0
    """When and where its present leg began, and the other sensors' motion since."""
    misfit: float = 0.0

    def miss(self, now_ns: int, place: Place) -> Vector:
        expected = plus(self.place.point, scaled(self.drift, (now_ns - self.last_ns) * 1e-9))
        return minus(place.point, expected)

    def cost(self, now_ns: int, place: Place, jumped: float) -> float:
        """A miss of more than `jumped` is a jump, whose length says nothing."""
        early = max(1.0 - (now_ns - self.last_ns) / (1e9 * self.period_s + 1), 0.0)
        miss = min(math.hypot(*self.miss(now_ns, place)), jumped)
        return miss + EARLY_COST * self.error * early

    def is_silent(self, now_ns: int) -> bool:
        return now_ns - self.last_ns > timeout_ns(self, LEAST_SILENCE_NS)

    def add(self, now_ns: int, place: Place, speed: float | None, rate: float | None) -> None:
        """With the speed and the yaw rate that other sensors report."""
        miss, dt = self.miss(now_ns, place), note(self, now_ns)
        if place.is_position:
            self.drift = plus(self.drift, scaled(miss, 1.0 / (dt + LEG_NS * 1e-9)))
        self.error += GAIN * (math.hypot(*miss) - self.error)
        self.place = place
        self.travel += (speed or 0.0) * dt
        self.turn += (rate or 0.0) * dt
        if not place.is_position:  # Its own motion is set against theirs as it comes.
            self.turn -= (place.heading or 0.0) * dt
        if now_ns - self.leg_ns < LEG_NS:
            return
        start, self.misfit = self.leg_start, self.misfit * MISFIT_MEMORY
        if speed is not None and place.is_position:
            self.misfit += min(abs(math.dist(place.point, start.point) - abs(self.travel)), 1.0)
        if rate is not None and place.heading is not None and start.heading is not None:
            turned = (place.heading - start.heading) * place.is_position
            self.misfit += abs(math.remainder(turned - self.turn, math.tau))
        self.leg_ns, self.leg_start, self.travel, self.turn = now_ns, place, 0.0, 0.0


class Publishers:
    def __init__(self, sensor: str, locate: Callable[[Any], Place | None] = place_in) -> None:
        """`locate` gives a message's place, if it has one."""
        self._sensor, self._locate = sensor, locate
        self._keys = f"{sensor}.0", f"{sensor}.1"

    def __call__(self, message: Any, detail: Any, scene: Scene) -> Any:
        now_ns, place = scene.stamp_ns, self._locate(message)
        if place is None or not math.isfinite(sum(place.point)):
            return detail
        stream = scene.streams.edit(_Stream, self._sensor)
        if stream.own is None:
            stream.add(now_ns, place)
            if stream.has_two_tracks():
                self._split(stream, scene)
            if stream.is_doubtful():
                raise UnusableError(DOUBTFUL)
            return detail
        own, other = (scene.streams.edit(_Track, self._keys[stream.own ^ k]) for k in (0, 1))
        if own.is_silent(now_ns) or other.is_silent(now_ns):
            scene.streams.forget(_Stream, self._sensor)
            return detail
        jumped = JUMP_ERRORS * max(own.error, other.error, LEAST_JUMP)
        track = min(own, other, key=lambda each: each.cost(now_ns, place, jumped))
        speed, rate = (reported(scene, field, now_ns, self._sensor) for field in (SPEED, YAW_RATE))
        track.add(now_ns, place, speed, rate)
        by_noise = own.error / (1.0 - MISFIT_MEMORY)
        if own.misfit > LEAST_MISFIT + by_noise + MISFIT_RATIO * other.misfit:
            stream.own ^= 1
        if track is other:
            raise UnusableError(FOREIGN)
        return detail

    def _split(self, stream: _Stream, scene: Scene) -> None:
        """Until another sensor decides, the robot's own track is the one that came first."""
        places = stream.place, stream.left
        stream.own = min(0, 1, key=lambda k: math.dist(places[k].point, stream.home.point))
        for key, place in zip(self._keys, places):
            scene.streams.forget(_Track, key)
            track = scene.streams.edit(_Track, key)
            track.last_ns = track.leg_ns = stream.last_ns
            track.place = track.leg_start = place
            track.period_s, track.intervals = 2 * stream.period_s, stream.intervals
