"""What a filter remembers of each channel: how often it reports, and how noisy it has proved."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.filters.interface import Innovation
from kf_estimator.fusion.filtering.motion_trend import (
    LONGEST_WHITE_INTERVAL_S,
    WHITE_SLACK,
    MotionTrend,
)
from kf_estimator.geometry.vectors import Vector
from kf_estimator.sensors.noise import Noise

OVERDUE_INTERVALS = 3
OUTAGE_NS = 5_000_000_000
"""After a longer silence, a sensor has to show again how good it is."""
ASSUMED_INTERVAL_NS = 1_000_000_000

LARGEST_SCALE = 1e4
"""Adaptation multiplies a variance by no more than this."""
FIRST_GAIN, LAST_GAIN = 0.3, 0.03
"""The step of the scale's logarithm: large while little is known, then small."""
USUAL_SHARE, SLACK = 0.6, 1.25
"""The scale rises while fewer readings than this fall inside the same quantile of the NIS,
widened by the slack for a stated noise, so that chance alone does not inflate one that is right.
Unlike a mean, a quantile is not led on by a minority of outliers."""
LONGEST_SCATTER = 3
"""More rejections in a row than this are a fault, which says nothing about the noise."""


@dataclass(slots=True)
class Pace:
    """When a channel's readings come."""

    first_ns: int
    last_ns: int
    interval_ns: int = ASSUMED_INTERVAL_NS
    fused_ns: int = 0

    def copy(self) -> "Pace":
        return Pace(self.first_ns, self.last_ns, self.interval_ns, self.fused_ns)

    @property
    def follows_changes(self) -> bool:
        """Whether they come too often for the robot to change its motion and back unseen."""
        return self.interval_ns < LONGEST_WHITE_INTERVAL_S * 1e9

    def receive(self, stamp_ns: int) -> bool:
        """Note a reading; true if it ends an outage. One gap changes the interval little."""
        gap_ns, usual_ns = stamp_ns - self.last_ns, self.interval_ns
        if gap_ns <= 0:
            return False
        self.last_ns, self.interval_ns = stamp_ns, gap_ns if gap_ns < 2 * usual_ns else 2 * usual_ns
        return gap_ns > OUTAGE_NS and gap_ns > OVERDUE_INTERVALS * usual_ns

    def timeout_ns(self, least_ns: int) -> int:
        """How long after a reading the next one is overdue."""
        usual_ns = OVERDUE_INTERVALS * self.interval_ns
        return usual_ns if usual_ns > least_ns else least_ns


@dataclass(slots=True)
class AdaptiveNoise:
    """The factor on a channel's variance that its innovations call for."""

    scale: float = 1.0
    count: int = 0
    rejections: int = 0
    """In a row."""
    correlated_scale: float = 1.0
    """The learned factor on the correlated error's variance, or the largest that it has had."""
    held_variance: float = 0.0
    """The stated variance, as far as its recent falls are believed."""
    renewed_variance: float = 0.0
    """What that was when a part of the correlated error last came or went."""

    def copy(self) -> "AdaptiveNoise":
        return AdaptiveNoise(
            self.scale, self.count, self.rejections, self.correlated_scale,
            self.held_variance, self.renewed_variance,
        )  # fmt: skip

    def start_again(self, scale: float) -> None:
        self.scale, self.count = max(self.scale, scale), 0

    def learn(self, nis: float, rejected: bool, noise: Noise) -> None:
        self.rejections = self.rejections + 1 if rejected else 0
        if self.rejections > LONGEST_SCATTER:
            return
        self.count += 1
        large = nis > nis_limit(len(noise.rows), USUAL_SHARE) * (SLACK if noise.stated else 1.0)
        if large or self.scale > 1.0:
            gain = max(LAST_GAIN, min(FIRST_GAIN, 5.0 / self.count))
            step = gain * (large - (1.0 - USUAL_SHARE)) * 2.0
            self.scale = min(max(self.scale * math.exp(step), 1.0), LARGEST_SCALE)


class Slope(NamedTuple):
    """How fast a motion has lately been changing, by a witness's last reading of it."""

    stamp_ns: int
    value: Vector
    per_second: Vector
    level: Vector
    """The recent mean of the readings."""


class Course(NamedTuple):
    """The recent means of the base's velocity and of its yaw rate."""

    stamp_ns: int
    velocity: Vector
    turn: float


class Drift(NamedTuple):
    """How a sensor of the position has lately pulled the track aside."""

    place: tuple[float, ...]
    """Where its last reading left the estimate."""
    sideways: float = 0.0
    span: float = 0.0
    """The metres of its pulls, and of the travel in which it made them."""
    density: float = 0.0
    """The heading noise that this has shown, in rad²/m."""


@dataclass(slots=True)
class ChannelRecord:
    sensor: str
    axes: frozenset[str]
    pace: Pace
    noise: AdaptiveNoise
    trend: MotionTrend | None = None
    """For a channel of velocity, angular velocity or acceleration."""
    last_errors: dict[tuple[int, ...], float] = field(default_factory=dict)
    """Each beacon's last innovation, in sigmas. It is replaced, and never changed in place."""
    variance: float = 0.0
    """For a motion: that of its last reading, as it was fused. Zero once it is overdue."""
    blocked: frozenset[tuple[float, ...]] = frozenset()
    """The places of the beacons whose ranges have been too long."""
    drift: Drift | None = None
    slope: Slope | None = None
    course: Course | None = None
    in_world: bool = False
    """It is a velocity along the world's axes."""

    def scale(self, adapts: bool) -> float:
        """The factor on the stated variance."""
        trend, scale = self.trend, self.noise.scale
        return trend.white if trend and adapts and trend.white > WHITE_SLACK * scale else scale

    def correlation(self, beacon: tuple[int, ...], innovation: Innovation) -> float:
        """Of an innovation with the same beacon's last one, each clipped to two sigmas."""
        error = math.copysign(min(math.sqrt(innovation.nis), 2.0), innovation.residual[0])
        last, self.last_errors = (
            self.last_errors.get(beacon, 0.0),
            self.last_errors | {beacon: error},
        )
        return error * last

    def copy(self) -> "ChannelRecord":
        trend = self.trend and self.trend.copy()
        pace, noise = self.pace.copy(), self.noise.copy()
        return ChannelRecord(
            self.sensor,
            self.axes,
            pace,
            noise,
            trend,
            self.last_errors,
            self.variance,
            self.blocked,
            self.drift,
            self.slope,
            self.course,
            self.in_world,
        )
