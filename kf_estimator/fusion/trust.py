"""How far a channel is trusted: its gate, the noise it has shown, and its record of failures."""

import math
from dataclasses import dataclass
from operator import attrgetter

from kf_estimator.compiled import Array
from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.filters.interface import Innovation

LARGEST_SCALE = 1e4
"""Adaptation multiplies a variance by no more than this."""
FIRST_GAIN, LAST_GAIN = 0.3, 0.03
"""The step of the scale's logarithm: large while little is known, then small."""
USUAL_SHARE, SLACK = 0.6, 1.25
"""The scale rises while fewer readings than this fall inside the same quantile of the NIS,
widened by the slack for a stated noise, so that chance alone does not inflate one that is right.
Unlike a mean, a quantile is not led on by a minority of outliers."""
OVERDUE_INTERVALS = 3
OUTAGE_NS = 5_000_000_000
"""After a longer silence, a sensor has to show again how good it is."""
ASSUMED_INTERVAL_NS = 1_000_000_000


@dataclass(slots=True)
class Trust:
    """One channel's record."""

    sensor: str
    axes: frozenset[str]
    absolute: bool
    """It measures its axes outright, rather than up to an offset of its own."""
    heard_ns: int
    trusted_ns: int
    """Since when it has passed its gate with no reset."""
    interval_ns: int = ASSUMED_INTERVAL_NS
    resumed_ns: int = 0
    """The end of its last outage."""
    variance: float = 0.0
    scale: float = 1.0
    first_ns: int = 0
    slow_scale: float = 1.0
    """The largest factor that the slow error has had since the start, while that is recent."""
    count: int = 0
    fused_ns: int = 0
    failures: int = 0
    """Rejections in a row."""
    failing_ns: int = 0
    """The stamp of the first of them."""
    last_residual: Array | None = None
    """That of the latest."""
    jump: Array | None = None
    """The residual that the last reset took up."""

    def copy(self) -> "Trust":
        return Trust(*_fields(self))

    def hear(self, stamp_ns: int, first_scale: float = 1.0) -> None:
        """Note a reading. One gap does not change the usual interval by much."""
        gap_ns, longest_ns = stamp_ns - self.heard_ns, 2 * self.interval_ns
        if gap_ns > 0:
            if gap_ns > OUTAGE_NS and gap_ns > self.patience_ns(0):
                self.scale, self.count = max(self.scale, first_scale), 0
                self.resumed_ns = stamp_ns
            self.heard_ns, self.interval_ns = (
                stamp_ns,
                gap_ns if gap_ns < longest_ns else longest_ns,
            )

    def patience_ns(self, least_ns: int) -> int:
        """How long after a reading the next one is overdue."""
        usual_ns = OVERDUE_INTERVALS * self.interval_ns
        return usual_ns if usual_ns > least_ns else least_ns

    def adapt(self, innovation: Innovation, stated: bool) -> None:
        self.count += 1
        slack = SLACK if stated else 1.0
        large = innovation.nis > nis_limit(len(innovation.residual), USUAL_SHARE) * slack
        if not large and self.scale == 1.0:
            return
        gain = max(LAST_GAIN, min(FIRST_GAIN, 5.0 / self.count))
        step = gain * (large - (1.0 - USUAL_SHARE)) * 2.0
        self.scale = min(max(self.scale * math.exp(step), 1.0), LARGEST_SCALE)


_fields = attrgetter(*Trust.__slots__)
