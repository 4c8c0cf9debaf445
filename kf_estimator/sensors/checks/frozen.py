"""Finds values that repeat bit for bit under fresh stamps, or that have only ever been zero.

Many repeats are sound: a parked robot's, whole ticks at a steady speed, a noiseless simulator's.
So a rate is frozen only if it used to be noisy, and a position only if the robot is moving.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations, pairwise
from statistics import median
from typing import Any, NamedTuple

from kf_estimator.messages import records
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.base import Scene, Sensor
from kf_estimator.sensors.channel import Channel, Observation
from kf_estimator.sensors.checks.screen import Defect, Sample, StreamCheck
from kf_estimator.sensors.noise import Noise
from kf_estimator.sensors.values import PLACEHOLDER_VARIANCE

FROZEN, UNFILLED = "frozen", "unfilled"
SPEED, YAW_RATE = "speed", "yaw rate"

WINDOW = 16
"""How many of a signal's values show whether it is noisy."""
LEAST_REVERSALS, LEAST_NOISE = 0.4, 1e-4
"""White noise reverses its second difference at 73% of the samples; a robot's motion seldom does.
Less noise than this is a simulator's rounding."""
LIKELIEST_REPEAT, CHANCE = 0.15, 1e-6
"""A signal that repeats more easily is too coarse to judge. A run has to be this unlikely."""
CLUSTER = 0.02
"""Two values within this share of the noise count as a repeat."""
USUAL_HOLDS, HOLD_MEMORY = 2.5, 0.9
"""Drivers may publish faster than they measure. A hold counts once it is this many times as long
as the longest recent one, whose length fades by this factor with each new value."""
REPORTED_NS = SECOND_NS
FRESH_NS = 3 * SECOND_NS // 2
MOVING, TURNING = 0.05, 0.1
"""m/s and rad/s: beyond the noise and the bias of a sensor at rest."""
CLEARLY_MOVING = 1.0
"""m/s. Where no sensor measures the speed, the estimate's own must be over this."""
STALE_M, REPORTED_M, REPORTED_STEPS = 0.02, 1.0, 3.0
"""A repeated position is left out once the robot has moved the first distance. It is reported past
the second, its own sigma, and so many of its recent steps, which cover its resolution."""
METRES_PER_DEGREE = 111_200.0


class Trace(NamedTuple):
    """One signal's recent past. Other sensors' checks read it to learn whether the robot moves."""

    sensor: str
    field: str
    stamp_ns: int
    changed_ns: int
    values: tuple[float, ...]
    """Without repeats, the newest last."""
    usual_hold_ns: float = 0.0
    rests_at_zero: bool = False
    """It has stayed at zero for a while and carried on, as a gyro with a dead band does."""
    repeats: int = 0
    repeat_chance: float = 1.0
    """For a value that is being held: how easily noise alone would repeat it. Infinite if the
    signal has no noise."""
    frozen: bool = False


def reported(scene: Scene, field: str, now_ns: int, besides: str = "") -> float | None:
    """The largest speed or yaw rate that a sensor now reports, leaving out frozen ones."""
    values = [
        trace.values[-1]
        for trace in scene.streams.all(Trace)
        if trace.field == field
        and trace.sensor != besides
        and not trace.frozen
        and now_ns - trace.stamp_ns < FRESH_NS
    ]
    return max(values, key=abs, default=None)


def motion_checks(sensor: Sensor, velocity: Channel, rate: Channel) -> list[StreamCheck]:
    """For the forward speed and the yaw rate, as far as the channels measure them."""
    return [
        FrozenSignal(sensor.name, field, component(channel, row), (channel.name,))
        for field, channel, row in ((SPEED, velocity, 0), (YAW_RATE, rate, 2))
        if row in channel.rows
    ]


def is_placeholder(noise: Noise) -> bool:
    """Whether all its axes are marked as not measured, as by odometry that has lost track."""
    return (
        noise.variance >= PLACEHOLDER_VARIANCE and noise.R.diagonal().min() >= PLACEHOLDER_VARIANCE
    )


def component(channel: Channel, row: int) -> Callable[[Sample], float | None]:
    def value(sample: Sample) -> float | None:
        for observation in sample.observations:
            if observation.channel is channel and not is_placeholder(observation.noise):
                return observation.values[row]  # type: ignore[no-any-return]
        return None

    return value


class FrozenSignal:
    """Watches one number of a stream of velocities, rates or accelerations."""

    def __init__(
        self,
        sensor: str,
        field: str,
        signal: Callable[[Sample], float | None],
        channels: tuple[str, ...],
        inertial: bool = False,
    ) -> None:
        """`inertial` for a sensor that has noise at rest too, unlike wheels."""
        self._sensor, self._field, self._key = sensor, field, f"{sensor}.{field}"
        self._signal, self._channels, self._inertial = signal, channels, inertial

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        value, now_ns, streams = self._signal(sample), sample.stamp_ns, scene.streams
        if value is None:
            return None
        trace = streams.get(Trace, self._key)
        if trace is None:
            trace = Trace(self._sensor, self._field, now_ns, now_ns, (value,))
        elif value != trace.values[-1]:
            streams.put(self._key, _changed(trace, now_ns, value))
            return None
        else:
            trace = _repeated(trace, now_ns)
        if trace.values == (0.0,):
            return self._never_filled(trace, sample, scene)
        if not trace.frozen and self._is_frozen(trace, scene):
            trace = trace._replace(frozen=True)
        streams.put(self._key, trace)
        if not trace.frozen:
            return None
        lasting = now_ns - trace.changed_ns >= max(REPORTED_NS, 5 * trace.usual_hold_ns)
        return Defect(FROZEN if lasting else "", self._field, trace.changed_ns, self._channels)

    def _is_frozen(self, trace: Trace, scene: Scene) -> bool:
        now_ns, value = trace.stamp_ns, trace.values[-1]
        held_ns = now_ns - trace.changed_ns
        if trace.repeat_chance > 1.0 or held_ns <= USUAL_HOLDS * trace.usual_hold_ns:
            return False
        unlikely = trace.repeat_chance < LIKELIEST_REPEAT
        if value and unlikely and trace.repeat_chance**trace.repeats < CHANCE:
            return _is_moving(scene, now_ns)
        if not (self._inertial and self._field == YAW_RATE) or (trace.rests_at_zero and not value):
            return False
        turning = reported(scene, YAW_RATE, now_ns, self._sensor)
        patient = held_ns >= REPORTED_NS or (unlikely and not value)
        return patient and turning is not None and abs(turning - value) > TURNING

    def _never_filled(self, trace: Trace, sample: Sample, scene: Scene) -> Defect | None:
        """A speed of zero is a robot that has yet to start. A yaw rate may be an empty field."""
        defect = None
        if self._field == YAW_RATE:
            turning = reported(scene, YAW_RATE, trace.stamp_ns, self._sensor) or 0.0
            rolling = self._inertial or reported(scene, SPEED, trace.stamp_ns)
            if trace.frozen or (abs(turning) > TURNING and rolling):
                trace = trace._replace(frozen=True)
            own = [each for each in sample.observations if each.channel.name in self._channels]
            if _is_blank(own):  # The inspection of the messages reports this.
                defect = Defect("", self._field, trace.changed_ns, self._channels)
                trace = trace._replace(stamp_ns=0, frozen=False)
            elif trace.frozen:
                details = {"axes": "vyaw"}
                defect = Defect(UNFILLED, YAW_RATE, trace.changed_ns, self._channels, (), details)
        scene.streams.put(self._key, trace)
        return defect


def _is_blank(observations: Sequence[Observation]) -> bool:
    return any(not (each.noise.stated or any(each.values[:3])) for each in observations)


def _is_moving(scene: Scene, now_ns: int) -> bool:
    speed, turning = reported(scene, SPEED, now_ns), reported(scene, YAW_RATE, now_ns)
    if abs(turning or 0.0) > TURNING:
        return True
    return (
        math.hypot(*scene.velocity()) > CLEARLY_MOVING / 2 if speed is None else abs(speed) > MOVING
    )


def _changed(trace: Trace, now_ns: int, value: float) -> Trace:
    sensor, field, _, changed_ns, values, usual_ns, rests, repeats, _, frozen = trace
    if frozen:
        pass
    elif values[-1]:
        # Counted in samples, so that a gap in the stream is no hold.
        held_ns = trace.stamp_ns - changed_ns if repeats else 0
        usual_ns = held_ns if held_ns > usual_ns else HOLD_MEMORY * usual_ns
    elif now_ns - changed_ns > REPORTED_NS:
        rests = True
    return Trace(sensor, field, now_ns, now_ns, (*values[1 - WINDOW :], value), usual_ns, rests)


def _repeated(trace: Trace, now_ns: int) -> Trace:
    sensor, field, _, changed_ns, values, usual_ns, rests, repeats, chance, frozen = trace
    chance = chance if repeats else _repeat_chance(values)
    return Trace(
        sensor, field, now_ns, changed_ns, values, usual_ns, rests, repeats + 1, chance, frozen
    )


def _repeat_chance(values: tuple[float, ...]) -> float:
    """The signal's resolution as a share of its noise, at most 1. Infinite if it has no noise."""
    if len(values) < WINDOW:
        return math.inf
    steps = [b - a for a, b in pairwise(values)]
    bends = [b - a for a, b in pairwise(steps)]
    noise = median(map(abs, bends))
    if noise < LEAST_NOISE or sum(a * b < 0 for a, b in pairwise(bends)) < LEAST_REVERSALS * WINDOW:
        return math.inf
    rounding = 1e-6 * max(map(abs, values))  # Of single precision.
    gaps = [b - a for a, b in pairwise(sorted(steps)) if b - a > rounding]
    # Ticks over a time that jitters are fine in their last digits, but gather in a few clusters.
    close = [abs(a - b) < CLUSTER * noise for a, b in combinations(values, 2)]
    return min(max(min(gaps, default=noise) / noise, sum(close) / len(close)), 1.0)


class _Place(NamedTuple):
    stamp_ns: int
    changed_ns: int
    position: tuple[float, ...]
    orientation: Any
    usual_step_m: float = 0.0
    travelled_m: float = 0.0
    """By the other sensors, since the position last changed."""
    sigma_m: float = 0.0


class FrozenPosition:
    """Watches a fix, or the position of a pose."""

    def __init__(self, sensor: Sensor) -> None:
        self._name, self._has_accelerometer = sensor.name, "ax" in sensor.model.axes
        self._differential = getattr(sensor.settings, "pose_mode", "") == "differential"

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        now_ns, (position, orientation) = sample.stamp_ns, _place_in(sample.message)
        last = scene.streams.get(_Place, self._name)
        if last is None or position != last.position:
            step_m = last.usual_step_m if last else 0.0
            if last and not _is_reported(last):
                step_m = max(math.dist(position, last.position), HOLD_MEMORY * step_m)
            scene.streams.put(self._name, _Place(now_ns, now_ns, position, orientation, step_m))
            if self._differential and last and self._is_stale(last):  # It leaps to catch up.
                return Defect("", "position", now_ns, ("position", "orientation"))
            return None
        whole = orientation == last.orientation
        speed = self._speed(scene, now_ns)
        if whole and orientation is not None and any(orientation[:3]):
            # A turn on the spot shows that a whole pose is frozen, a radian counting as a metre.
            turning = abs(reported(scene, YAW_RATE, now_ns) or 0.0)
            speed += turning if turning > TURNING else 0.0
        travelled_m = last.travelled_m + speed * min(now_ns - last.stamp_ns, FRESH_NS) * 1e-9
        noises = (each.noise for each in sample.observations if "x" in each.noise.axes)
        sigma_m = max((math.sqrt(n.variance + n.slow_sigma**2) for n in noises), default=0.0)
        place = _Place(
            now_ns, last.changed_ns, position, orientation, last.usual_step_m, travelled_m, sigma_m
        )
        scene.streams.put(self._name, place)
        if not self._is_stale(place):
            return None
        dropped = ("position", "altitude", "orientation") if whole else ("position",)
        code, details = FROZEN if _is_reported(place) else "", {"metres": travelled_m}
        return Defect(code, "position", last.changed_ns, dropped, (), details)

    def _is_stale(self, place: _Place) -> bool:
        """Differences add up to the right distance however seldom the pose is renewed."""
        usual_m = REPORTED_STEPS / 2 * place.usual_step_m if self._differential else 0.0
        return place.travelled_m > STALE_M + usual_m

    def _speed(self, scene: Scene, now_ns: int) -> float:
        speed = reported(scene, SPEED, now_ns)
        if speed is not None:
            return abs(speed) if abs(speed) > MOVING else 0.0
        # Only an accelerometer can tell a frozen position from a sudden stop.
        felt = self._has_accelerometer and any(
            trace.field == "acceleration" and now_ns - trace.stamp_ns < FRESH_NS
            for trace in scene.streams.all(Trace)
        )
        estimated = math.hypot(*scene.velocity()[:2]) if felt else 0.0
        return estimated if estimated > CLEARLY_MOVING else 0.0


def _is_reported(place: _Place) -> bool:
    far = place.travelled_m > max(REPORTED_M, REPORTED_STEPS * place.usual_step_m, place.sigma_m)
    return far and place.stamp_ns - place.changed_ns >= REPORTED_NS


def _place_in(message: Any) -> tuple[tuple[float, ...], Any]:
    """The horizontal position in about metres, and the orientation."""
    if isinstance(message, records.NavSatFix):
        return (message.latitude * METRES_PER_DEGREE, message.longitude * METRES_PER_DEGREE), None
    return tuple(message.position[:2]), tuple(message.orientation)
