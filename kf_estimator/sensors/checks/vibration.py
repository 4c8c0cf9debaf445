"""Finds an IMU that is driven to the end of its range, or shaken more than its noise allows for."""

import math
from dataclasses import dataclass

from kf_estimator.geometry.vectors import STANDARD_GRAVITY
from kf_estimator.messages.records import SECOND_NS, Floats
from kf_estimator.models.inertial import FORCE, GYRO, InertialSettings
from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.checks.screen import Defect, Sample
from kf_estimator.sensors.pace import Pace, add_interval

CLIPPED = "clipped"

LEAST_RANGES = {"angular_velocity": 1.5, "linear_acceleration": 1.5 * STANDARD_GRAVITY}
"""rad/s and m/s². No IMU's range is smaller."""
SAME = 1e-4
"""Two values within this share of each other are the same end of the range."""
LEAST_HITS, HIT_SPACING_NS = 3, SECOND_NS
"""Noise reaches its own extreme now and then, but not so often in a row, this close together."""
HOLD_NS = SECOND_NS // 2
"""Readings between the samples may be clipped too, so a field is doubted for this long."""
LOST_SHARE = 0.05
"""As a noise density in √s: the share of the range that clipping is taken to cut off."""
MEMORY_S, LARGEST_STEP = 1.0, 4.0
"""The scatter is averaged over this time, and a sample counts up to two sigmas: a knock is real
motion, and the moment at which the IMU is needed most. One that may be clipped counts in full."""


@dataclass
class _Extreme:
    size: float = 0.0
    values: Floats = ()
    since_ns: int = 0
    hit_ns: int = 0
    hits: int = 0
    confirmed: bool = False

    def add(self, size: float, values: Floats, now_ns: int) -> None:
        # One wild value must not hide the true range for ever.
        outdated = not self.confirmed and now_ns - self.hit_ns > 2 * HIT_SPACING_NS
        if size > self.size * (1.0 + SAME) or outdated:
            self.size, self.hit_ns, self.confirmed = size, 0, False
        elif size < self.size * (1.0 - SAME) or values == self.values:
            return
        if now_ns - self.hit_ns >= HIT_SPACING_NS:
            self.hits, self.since_ns = 0, now_ns
        self.hits, self.hit_ns, self.values = self.hits + 1, now_ns, values
        self.confirmed |= self.hits >= LEAST_HITS


class Clipping:
    """An axis keeps reading exactly its largest value so far, while the other axes vary."""

    def __init__(self, sensor: str, field: str, channel: str, unit: float, drives: bool) -> None:
        """`field` is the message's, and `unit` takes it to SI."""
        self._key, self._field, self._channel = f"{sensor}.{field}", field, channel
        self._least, self._unit, self._drives = LEAST_RANGES[field] / unit, unit, drives

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        now_ns, values = sample.stamp_ns, getattr(sample.message, self._field)
        if self._least < (size := max(map(abs, values))) < math.inf:
            scene.streams.edit(_Extreme, self._key).add(size, values, now_ns)
        last = scene.streams.get(_Extreme, self._key)
        if last is None or not last.confirmed or now_ns - last.hit_ns > HOLD_NS:
            return None
        limit, is_gyro = last.size * self._unit, self._channel == "rate"
        details = {"limit": f"{limit:.3g} {'rad/s' if is_gyro else 'm/s²'}"}
        defect = Defect(CLIPPED, self._field.replace("_", " "), last.since_ns, details=details)
        if not self._drives:
            return defect._replace(channels=(self._channel,))
        lost = LOST_SHARE * limit
        return defect._replace(control_noise=(lost, 0.0) if is_gyro else (0.0, lost))


@dataclass
class _Scatter(Pace):
    """Its period is that of the readings, and its stamp that of a sample."""

    gyro: float = 0.0
    force: float = 0.0
    """The variances of one reading on one axis."""


class Vibration:
    """Measures the noise density of the IMU that drives the model, from one reading to the next."""

    def __init__(self, sensor: str, settings: InertialSettings) -> None:
        self._sensor = sensor
        self._allowed = settings.gyro_noise_density, settings.accelerometer_noise_density

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        now_ns, control, (before_ns, before) = sample.stamp_ns, sample.control, sample.before
        if control is None or before is None or now_ns <= before_ns:
            return None
        scatter = scene.streams.edit(_Scatter, self._sensor)
        add_interval(scatter, (now_ns - before_ns) * 1e-9)
        dt = scatter.period_s
        elapsed_s = (now_ns - (scatter.last_ns or now_ns)) * 1e-9
        gain = min(max(elapsed_s / MEMORY_S, 1.0 / scatter.intervals), 0.5)

        def followed(variance: float, first: int, allowed: float, field: str) -> float:
            pair = control[first : first + 3], before[first : first + 3]
            seen = math.dist(*pair) ** 2 / 6.0
            if max(map(abs, pair[0] + pair[1])) < LEAST_RANGES[field]:
                seen = min(seen, LARGEST_STEP * max(variance, allowed**2 / dt))
            return variance + gain * (seen - variance)

        scatter.last_ns, (gyro_allowed, force_allowed) = now_ns, self._allowed
        scatter.gyro = followed(scatter.gyro, GYRO, gyro_allowed, "angular_velocity")
        scatter.force = followed(scatter.force, FORCE, force_allowed, "linear_acceleration")
        gyro, force = math.sqrt(scatter.gyro * dt), math.sqrt(scatter.force * dt)
        if gyro <= gyro_allowed and force <= force_allowed:
            return None
        return Defect("", "noise", now_ns, control_noise=(gyro, force))
