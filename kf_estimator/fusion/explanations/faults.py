"""What an explanation can claim about a channel, and what that claim does to its filter."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from kf_estimator.fusion.filtering import manoeuvre
from kf_estimator.fusion.filtering.prediction import Predictor
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.models.layout import POSITION

ROUGHER, ROUGHEST = 10.0, 300.0
"""The factor by which one claim raises the prediction's variance, and the most that all do."""


class Claim(Enum):
    FAULTY = "the channel is wrong, and is left out"
    JUMPED = "the channel is right, and its axes are re-initialised from it"
    LOST = "likewise, and the heading has to be found again"
    SHIFTED = "the channel's own offset has changed, and is re-initialised"
    ROUGH = "every sensor is sound, but the prediction is noisier than was thought"


class Odds(NamedTuple):
    """The prior of a claim, as costs: negative logarithms of odds."""

    onset: float
    per_second: float = 0.0
    per_sigma: float = 0.0
    """For each sigma by which the error of a position or an attitude moves."""
    patience_s: float = 0.0
    """A fault seldom lasts longer than this."""
    spare: bool = False
    """Another sensor measures the same, so nothing is lost by doing without this one."""


class Fault(NamedTuple):
    """One claim about one channel, or about the sensor that drives the model."""

    claim: Claim
    sensor: str
    channel: str
    key: str
    axes: frozenset[str]
    since_ns: int
    odds: Odds
    witness: str = ""
    """The other sensor whose innovations led to the claim, if it was not this one's."""
    until_ns: int | None = None
    step: tuple[float, ...] = ()
    """For a re-initialisation: the innovation that it takes up."""
    shown_ns: int = 0
    """When the witness plainly misfitted. Before that, the channel is only left out to be safe."""


@dataclass(slots=True)
class FaultTrack:
    """How a channel that is left out compares with the filter that does without it."""

    last_ns: int
    retry_ns: int
    """When next to try whether it has recovered."""
    wrong_s: float = 0.0
    """For how long its readings have been plainly wrong."""
    first_wrong_ns: int = 0
    wrong_ns: int = 0
    """When they first and last were."""
    erratic: int = 0
    """How many more of them were unlike the one before than like it."""
    recovery_cost: float | None = None
    """That of trusting it again. None while its readings are plainly wrong."""
    centre: tuple[float, ...] = ()
    """Follows the error of a position or an attitude, with some play."""
    last_error: tuple[float, ...] = ()
    last_change: tuple[float, ...] = ()
    scatter: float = 0.0
    """The variance of that error from one reading to the next."""
    largest: float = 0.0
    """The size of the largest error."""
    reported: float = 0.0
    expected: float = 0.0
    """For a motion: the means of what the sensor and the filter said, while it was wrong."""
    weight: float = 0.0

    def note_wrong(self, dt: float, stamp_ns: int) -> None:
        self.wrong_s, self.wrong_ns = self.wrong_s + dt, stamp_ns
        self.first_wrong_ns = self.first_wrong_ns or stamp_ns

    def note_motion(self, reported: float, error: float) -> None:
        """Large errors count for more. Opposite ones are mirrored, so that they do not cancel."""
        side = -1.0 if error * (self.reported - self.expected) < 0.0 else 1.0
        self.weight += abs(error)
        gain = abs(error) / (self.weight or 1.0)
        self.reported += gain * (side * reported - self.reported)
        self.expected += gain * (side * (reported - error) - self.expected)


def begin(fault: Fault, snapshot: Snapshot, predictor: Predictor) -> None:
    if fault.claim is Claim.FAULTY:
        snapshot.excluded = snapshot.excluded | {fault.key: fault.axes}
        if not fault.axes:  # It drives the model, which coasts from now on.
            snapshot.turning_until_ns = min(snapshot.turning_until_ns, snapshot.stamp_ns)
        manoeuvre.forget(snapshot, fault.axes)
    elif fault.claim is Claim.ROUGH:
        snapshot.rough = snapshot.stamp_ns, min(ROUGHER * snapshot.roughness(), ROUGHEST)
    elif fault.claim is Claim.SHIFTED:
        snapshot.jumped |= {fault.key}
    else:
        snapshot.initialised -= fault.axes
        snapshot.pinned = False
        if not fault.axes.isdisjoint(POSITION):
            # Whatever led the belief astray may have spoilt the velocity too.
            snapshot.heading_in_doubt = (
                fault.claim is Claim.LOST or "yaw" not in snapshot.initialised
            )
            predictor.widen_each(snapshot, snapshot.model.free(fault.axes))


def end(fault: Fault, snapshot: Snapshot) -> None:
    snapshot.excluded = {key: axes for key, axes in snapshot.excluded.items() if key != fault.key}
