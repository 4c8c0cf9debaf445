"""Finds an IMU that is driven to the end of its range, or shaken more than its noise allows for."""

import math
from typing import NamedTuple

from kf_estimator.geometry.vectors import STANDARD_GRAVITY
from kf_estimator.messages.records import SECOND_NS, Floats
from kf_estimator.models.inertial import FORCE, GYRO, LIVE, InertialSettings
from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.checks.screen import Defect, Sample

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
MEMORY_S, LARGEST_STEP = 1.0, 25.0
"""The scatter is averaged over this time. One knock multiplies its variance by no more."""


class _Extreme(NamedTuple):
    size: float
    values: Floats
    since_ns: int
    hit_ns: int
    hits: int = 1
    confirmed: bool = False


class Clipping:
    """An axis keeps reading exactly its largest value so far, while the other axes vary."""

    def __init__(self, sensor: str, field: str, channel: str, unit: float, drives: bool) -> None:
        """`field` is the message's, and `unit` takes it to SI."""
        self._key, self._field, self._channel = f"{sensor}.{field}", field, channel
        self._least, self._unit, self._drives = LEAST_RANGES[field] / unit, unit, drives

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        now_ns, values = sample.stamp_ns, getattr(sample.message, self._field)
        size, last = max(map(abs, values)), scene.streams.get(_Extreme, self._key)
        if self._least < size < math.inf:
            if last is None or size > last.size * (1.0 + SAME) or _is_outdated(last, now_ns):
                last = _Extreme(size, values, now_ns, now_ns)
            elif size > last.size * (1.0 - SAME) and values != last.values:
                going_on = now_ns - last.hit_ns < HIT_SPACING_NS
                hits, since_ns = (last.hits + 1, last.since_ns) if going_on else (1, now_ns)
                confirmed = last.confirmed or hits >= LEAST_HITS
                last = _Extreme(last.size, values, since_ns, now_ns, hits, confirmed)
            scene.streams.put(self._key, last)
        if last is None or not last.confirmed or now_ns - last.hit_ns > HOLD_NS:
            return None
        limit, is_gyro = last.size * self._unit, self._channel == "rate"
        details = {"limit": f"{limit:.3g} {'rad/s' if is_gyro else 'm/s²'}"}
        defect = Defect(CLIPPED, self._field.replace("_", " "), last.since_ns, details=details)
        if not self._drives:
            return defect._replace(dropped=(self._channel,))
        lost = LOST_SHARE * limit
        return defect._replace(control_noise=(lost, 0.0) if is_gyro else (0.0, lost))


def _is_outdated(extreme: _Extreme, now_ns: int) -> bool:
    """One wild value must not hide the true range for ever."""
    return not extreme.confirmed and now_ns - extreme.hit_ns > 2 * HIT_SPACING_NS


class _Scatter(NamedTuple):
    stamp_ns: int
    interval_s: float
    """Between two readings."""
    variances: tuple[float, float] = (0.0, 0.0)
    """Of one reading on one axis: the gyro's and the accelerometer's."""


class Vibration:
    """Measures the noise density of the IMU that drives the model, from one reading to the next."""

    def __init__(self, sensor: str, settings: InertialSettings) -> None:
        self._sensor = sensor
        self._allowed = settings.gyro_noise_density, settings.accelerometer_noise_density

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        now_ns, control, before = sample.stamp_ns, sample.control, scene.control.tolist()
        interval_s = (now_ns - scene.stamp_ns) * 1e-9
        if control is None or not before[LIVE] or interval_s <= 0.0:
            return None
        last = scene.streams.get(_Scatter, self._sensor) or _Scatter(now_ns, interval_s)
        # Another sensor's reading may lie between the two, and a gap is no interval.
        interval_s = min(max(interval_s, 0.98 * last.interval_s), 1.2 * last.interval_s)
        gain = min((now_ns - last.stamp_ns) * 1e-9 / MEMORY_S, 0.5)
        variances = []
        for first, variance, allowed in zip((GYRO, FORCE), last.variances, self._allowed):
            seen = math.dist(control[first : first + 3], before[first : first + 3]) ** 2 / 6.0
            most = LARGEST_STEP * max(variance, allowed**2 / interval_s)
            variances.append(variance + gain * (min(seen, most) - variance))
        gyro, force = variances
        scene.streams.put(self._sensor, _Scatter(now_ns, interval_s, (gyro, force)))
        densities = math.sqrt(gyro * interval_s), math.sqrt(force * interval_s)
        if densities[0] <= self._allowed[0] and densities[1] <= self._allowed[1]:
            return None
        return Defect("", "noise", now_ns, control_noise=densities)
