"""What the rules of fusion ask of a filter. `compiled_steps.py` and `python_steps.py` give it."""

from collections.abc import Sequence
from typing import Protocol

from kf_estimator.compiled import Array
from kf_estimator.fusion.filtering.memory import Status, Track
from kf_estimator.fusion.filtering.rig import ChannelFacts, RigFacts
from kf_estimator.fusion.filtering.rows import Row
from kf_estimator.models.base import Kinematics


class Steps(Protocol):
    """One explanation's filter, while it fuses. Values are those of its strongest hypothesis."""

    @property
    def rig(self) -> RigFacts: ...

    @property
    def channels(self) -> Sequence[ChannelFacts]: ...

    @property
    def status(self) -> Status: ...

    @property
    def tracks(self) -> Sequence[Track]: ...

    def is_compiled(self) -> bool:
        """If so, it leaves the last four methods to Python."""

    def hypotheses(self) -> int: ...

    def mean_at(self, index: int) -> float: ...

    def variance_at(self, index: int) -> float: ...

    def kinematics(self) -> Kinematics: ...

    def last_control(self) -> Array: ...

    def set_control(self, control: Array) -> None: ...

    def drive(self, row: Row) -> Array:
        """Take a new control. Returns the one for the interval that it ends."""

    def predict(self, control: Array, end_ns: int) -> None:
        """From the status's stamp, under its conditions."""

    def widen(self, Q: Array) -> None:
        """Add to the covariance."""

    def renew(self, channel: ChannelFacts, kept: float) -> None:
        """Keep this share of its correlated errors, and draw the rest afresh."""

    def update(self, row: Row) -> None:
        """On the status's terms. It sets the status's fit."""

    def weight_of(self, row: Row) -> float:
        """A smoother's factor on the row's whole variance. Infinite to leave it out."""

    def release(self, axes: int) -> None:
        """Set free the states that come into view once these axes are measured too."""

    def initialise(self, row: Row) -> None:
        """In place of an update: set what has no value yet, or has lost it."""

    def locate(self, row: Row) -> None:
        """Let the row's sensor look for a first pose."""
