"""Reconsiders, with the readings that came after them, what the causal run claimed of positions.

A re-initialisation cuts the track in two, so that neither part can help the other. It stands only
if the parts, each smoothed on its own, really do not meet.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.algebra import cholesky, solve
from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.filters.interface import Gaussian
from kf_estimator.filters.space import as_row, subtract
from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.models.layout import POSITION

PARTS_MEET = 0.999
"""The probability within which a jump is no more than the uncertainty on its two sides."""

_since = attrgetter("since_ns")


class Jump(NamedTuple):
    """From the pose before a re-initialisation to the smoothed pose after it."""

    step: Array
    covariance: Array

    def is_slight(self) -> bool:
        nis = solve(cholesky(self.covariance), as_row(self.step))[0] @ self.step
        return bool(nis < nis_limit(len(self.step), PARTS_MEET))


class Review:
    """Of the claims of one run, in one pass."""

    def __init__(self, claims: Sequence[Fault]) -> None:
        self._claims = sorted(claims, key=_since)
        self.repeated: list[Fault] = []
        """Those that the filter is to make. Position readings are left out one by one instead."""
        self._doubted: dict[str, list[Fault]] = {}
        self._moves: list[Fault] = []
        self._jumps: dict[Fault, Jump] = {}
        for fault in self._claims:
            of_position = not fault.axes.isdisjoint(POSITION)
            if of_position and fault.claim is Claim.FAULTY:
                self._doubted.setdefault(fault.key, []).append(fault)
            else:
                self.repeated.append(fault)
            if of_position and fault.claim in (Claim.JUMPED, Claim.LOST):
                self._moves.append(fault)

    def doubts(self, channel: str, stamp_ns: int) -> bool:
        """Whether a channel of position is claimed to be faulty at this stamp."""
        return any(
            fault.since_ns <= stamp_ns < (fault.until_ns or math.inf)
            for fault in self._doubted.get(channel, ())
        )

    def note_jump(self, before: Snapshot, after: Gaussian) -> None:
        """Take the filter as it was about to be re-initialised, and the smoothed belief then.

        Where that takes several readings, the last counts, and a backward pass gives it first.
        """
        if count := bisect_right(self._moves, before.stamp_ns, key=_since):
            layout, (mean, P) = before.model.layout, before.hypotheses[0].belief
            pose = layout.indices((*POSITION, "yaw"))
            step = subtract(layout.space, as_row(after.mean), as_row(mean))[0]
            jump = Jump(step[pose], (P + after.covariance)[np.ix_(pose, pose)])
            self._jumps.setdefault(self._moves[count - 1], jump)

    def standing(self) -> list[Fault]:
        """The claims for the next pass."""
        return [*(fault for fault in self._claims if fault not in self._jumps), *self._real_jumps()]

    def _real_jumps(self) -> Iterator[Fault]:
        jumps = self._jumps
        waiting = [
            fault for fault in self._moves if fault in jumps and not jumps[fault].is_slight()
        ]
        while waiting:
            fault = waiting.pop(0)
            if waiting and waiting[0].key == fault.key:
                away, back = jumps[fault], jumps[waiting[0]]
                if Jump(away.step + back.step, away.covariance + back.covariance).is_slight():
                    # The sensor came back to where the robot had been all along.
                    fault = fault._replace(claim=Claim.FAULTY, until_ns=waiting.pop(0).since_ns)
            yield fault
