"""All that a filter remembers beside its belief, as records. Each names the file that owns it.

Sets of axes are masks, and a state's index counts along the covariance.
"""

from typing import Annotated, TypeAlias

from kf_estimator.models.base import Conditions
from kf_estimator.sensors.channel import Given
from kf_estimator.sensors.error_slots import MOST_SLOTS
from kf_estimator.tables import Record, ThreeInts, Triple, record

MOST_IN_VIEW = 12
NO_ALARM = -1

_FloatsInView: TypeAlias = Annotated[list[float], MOST_IN_VIEW]
_IntsInView: TypeAlias = Annotated[list[int], MOST_IN_VIEW]


@record
class Fit(Record):
    """How a row compared with the belief before it."""

    compared: bool
    left_out: bool
    """Its channel is held to be faulty, so it was only compared."""
    axes: int
    residual: Triple
    square: float
    """Of the whole residual's length, however many values it has."""
    nis: float
    weight: float
    log_likelihood: float
    noise_scale: float


@record
class Terms(Record):
    """How the row in hand is fused. `fuse.py`."""

    size: int
    rows: ThreeInts
    picks: ThreeInts
    """The values that are used: their places in the residual, and in the row's `R`."""
    axes: int
    factor: float
    """On the row's `R`, before adaptation."""
    variance: float
    """The mean of the diagonal, with that factor."""
    scale: float
    """Adaptation's factor on it."""
    added: float
    """A variance on top of that."""
    given: Given
    known: int
    held: int
    """The usages of the states that it takes as known, and of those that it must not teach."""
    anchor: int
    anchored_axes: int
    """The channel that pins the position, and the axes that it pins, if any. `anchoring.py`."""
    soften: float
    reject: float


@record
class TrackPace(Record):
    """When a channel's readings come. `sensors/pace.py`."""

    last_ns: int
    period_s: float
    intervals: int
    burst_s: float
    bunched: int
    gap_s: float
    since_gap: int
    first_ns: int
    fused_ns: int
    interval_s: float
    """The time that the last reading stands for. A gap before it adds little."""


@record
class LearnedNoise(Record):
    """`noise.py`."""

    scale: float
    """The factor on the stated variance that the innovations call for."""
    count: int
    rejections: int
    """In a row."""
    correlated_scale: float
    """The learned factor on the correlated error's variance, or the largest that it has had."""
    held_variance: float
    """The stated variance, as far as its recent falls are believed."""
    renewed_variance: float
    """What that was when a part of the correlated error last came or went."""


@record
class Trend(Record):
    """Of a velocity, angular velocity or acceleration. `motion.py`."""

    level: Triple
    """The recent mean of the readings."""
    last: Triple
    step: Triple
    """The last reading, and the change that led to it."""
    fused: Triple
    """The last reading that was fused."""
    error: Triple
    jitter: float
    """The last disagreement, and the mean square of its steps."""
    offset: Triple
    scatter: float
    """The recent mean of the innovations less their manoeuvres, and the variance about it."""
    white: float
    """The variance of the readings' white noise, over the one that they state."""
    strode: bool
    jumped_ns: int
    """The last change dwarfed the one before; and when one last dwarfed both its neighbours."""
    variance: float
    """That of its last reading, as it was fused. Zero once it is overdue."""


@record
class Excitation(Record):
    """How the motion has lately been changing. `excitation.py`."""

    slope_ns: int
    """When another sensor last showed it. Zero while none does."""
    value: Triple
    per_second: Triple
    level: Triple
    reach: float
    """How far it has lately been from its recent mean."""
    steady_level: float
    course_ns: int
    velocity: Triple
    turn: float
    """The recent means of the base's velocity and of its yaw rate."""
    heading_ns: int
    heading: float
    """The recent mean of those that it has read."""


@record
class Drift(Record):
    """How a sensor of the position has lately pulled the track. `drift.py`."""

    placed: bool
    place: Triple
    """Where its last reading left the estimate."""
    sideways: float
    span: float
    """The metres of its pulls to one side, and of the travel in which it made them."""
    density: float
    """The heading noise that this has shown, in rad²/m."""
    last_errors: Annotated[list[float], MOST_SLOTS]
    """Each beacon's last innovation, in sigmas."""


@record
class Ranges(Record):
    """The latest range to each known place in view. `ranges.py`."""

    x: _FloatsInView
    y: _FloatsInView
    stamp_ns: _IntsInView
    vote: _IntsInView
    blocked: _IntsInView


@record
class Misfits(Record):
    """The cumulative sum of a trusted channel's misfits: Page's test. `evidence.py`."""

    begun: bool
    level: float
    agreed_ns: int
    """Since when it has been trusted with no break."""
    calm_ns: int
    """When it last showed nothing unusual."""
    after_outage: bool
    """Its agreement began with the end of an outage."""
    recent_scale_nis: float
    paid_scale_nis: float
    unstated: bool
    """It has a correlated error and states no covariance, so its errors are far from normal."""
    nis: float
    weight: float
    size: int
    residual: Triple
    values: Triple
    variance: float
    """These are of its latest reading."""


@record
class FaultTrack(Record):
    """How a channel that is left out compares with the filter that does without it.

    `evidence.py`. The first seven are from its claim.
    """

    since_ns: int
    shown_ns: int
    per_second: float
    per_sigma: float
    patience_s: float
    spare: bool
    assumed: bool
    last_ns: int
    retry_ns: int
    """When next to try whether it has recovered."""
    wrong_s: float
    """For how long its readings have been plainly wrong."""
    first_wrong_ns: int
    wrong_ns: int
    """When they first and last were."""
    erratic: int
    """How many more of them were unlike the one before than like it."""
    recovery_cost: float
    """That of trusting it again. Infinite while its readings are plainly wrong."""
    size: int
    """Of the three below. Zero while they have no value."""
    centre: Triple
    """Follows the error of a position or an attitude, with some play."""
    last_error: Triple
    last_change: Triple
    scatter: float
    """The variance of that error from one reading to the next."""
    largest: float
    """The size of the largest error."""
    reported: float
    expected: float
    reported_ns: int
    """For a motion: what the sensor and the filter said at a typical wrong reading, and when."""
    usual_error: float
    weight: float


@record
class Track(Record):
    """What a filter remembers of one channel, or of the sensor that drives the model."""

    heard: bool
    channel: int
    """Its number in the rig."""
    axes: int
    left_out: bool
    doubted: int
    """The axes that are left out."""
    zeroed: bool
    """Its own offset has been set."""
    afresh: bool
    """What it has taught of its offset is void, once the pose is set again."""
    jumped: bool
    """Its next reading re-initialises its offset, or else all that it reads."""
    pace: TrackPace
    noise: LearnedNoise
    trend: Trend
    excitation: Excitation
    drift: Drift
    ranges: Ranges
    misfits: Misfits
    fault: FaultTrack


@record
class Status(Record):
    """What a filter remembers of the robot as a whole."""

    stamp_ns: int
    origin_ns: int
    initialised: int
    """The axes of the pose that have been given a value."""
    once_initialised: int
    """Those that a reading has initialised at some time."""
    located: bool
    """The position has had a value at some time, though it may be due to be re-initialised."""
    pinned: bool
    """The user gave the pose, so that initialising one part of it leaves the others alone."""
    heading_in_doubt: bool
    conditions: Conditions
    turning_until_ns: int
    moving_until_ns: int
    """When the readings of the yaw rate are overdue, and when all are."""
    last_speed: float
    """That at which the base was then moving."""
    sample_ns: int
    sample_period_s: float
    """When the IMU that drives the model last gave a sample, and their usual interval."""
    sample_variance: float
    """Of its gyro's, if it is shaken. That sample is the model's rate, noise and all."""
    rough_ns: int
    roughness: float
    """When the prediction last proved noisier than was thought, and by what factor."""
    reopening_ns: int
    """When next to look for priors that the readings contradict."""
    cost: float
    """Its explanation's negative log probability, up to a constant that all share."""
    alarm: int
    """The track of a trusted channel that has stopped fitting."""
    refused: bool
    """One part of the pose in hand is an outlier, so the other parts are no good."""
    failed: bool
    """A compiled step gave a value that is not finite, and was taken back."""
    terms: Terms
    fit: Fit
    """Of the row in hand."""
