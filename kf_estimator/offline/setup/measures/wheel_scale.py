"""Compares the distance that the wheels count with the distance between GPS fixes."""

import math
from collections import deque

import numpy as np
import pymap3d

from kf_estimator.health.findings import ERROR, Kind
from kf_estimator.messages import records

STRETCH_NS = 5_000_000_000
"""Short enough for most stretches to be nearly straight."""
LEAST_STRETCH_M = 3.0
"""Between fixes. Anything less may be their own drift."""
LEAST_STRETCHES, MOST_STRETCHES = 8, 1000
WIDEST_SPREAD = 1.6
"""Between the quartiles of the ratio. Noisy fixes of a slow robot give 2.2 (Rayleigh's law)."""
LARGE_FACTOR = 1.4
"""A wrong unit or wheel size. Bends and tyres make for less."""

WHEEL_SCALE = Kind(
    "wheel_scale",
    ERROR,
    "{sensor} reports {ratio:.2f} times the speed that the GPS fixes show.",
    "Check the unit and the wheel size in its driver.",
)


class WheelScale:
    """Give it the wheels' messages and one receiver's, in the order of their arrival."""

    def __init__(self) -> None:
        self._ratios: deque[float] = deque(maxlen=MOST_STRETCHES)
        self._start: records.NavSatFix | None = None
        self._speeds, self._count = 0.0, 0

    def add(self, message: records.Odometry | records.NavSatFix, _arrival_ns: int) -> None:
        if isinstance(message, records.Odometry):
            self._speeds += math.hypot(*message.linear)
            self._count += 1
        elif message.status >= 0 and abs(message.latitude) <= 90.0 and abs(message.longitude) < 360:
            start = self._start
            if start is None or abs(message.stamp_ns - start.stamp_ns) >= STRETCH_NS:
                if start is not None and self._count:
                    self._compare(start, message)
                self._start, self._speeds, self._count = message, 0.0, 0

    def gross_ratio(self) -> float | None:
        """The wheels' speed over the true one, if that is steadily far from 1."""
        if len(self._ratios) < LEAST_STRETCHES:
            return None
        low, middle, high = np.percentile(self._ratios, [25, 50, 75]).tolist()
        far = high < 1.0 / LARGE_FACTOR or low > LARGE_FACTOR
        return float(middle) if far and high < WIDEST_SPREAD * low else None

    def _compare(self, start: records.NavSatFix, end: records.NavSatFix) -> None:
        east, north, _ = pymap3d.geodetic2enu(*end[2:4], 0.0, *start[2:4], 0.0)
        span_ns, metres = end.stamp_ns - start.stamp_ns, math.hypot(east, north)
        counted = self._speeds / self._count * span_ns * 1e-9
        if span_ns < 2 * STRETCH_NS and metres > LEAST_STRETCH_M and 0.0 < counted < math.inf:
            self._ratios.append(counted / metres)
