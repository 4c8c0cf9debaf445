"""Reconsiders, with the readings that came after them, the claims of the causal run.

A re-initialisation cuts the track in two, so that neither part can help the other. It stands only
if the parts, each smoothed on its own, really do not meet.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.algebra import cholesky, solve
from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.filters.interface import Gaussian
from kf_estimator.filters.space import as_row, subtract
from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.models.layout import POSITION, Layout

PARTS_MEET = 0.999
"""The probability within which a jump is no more than the uncertainty on its two sides."""


class Jump(NamedTuple):
    """From the pose before a re-initialisation to the smoothed pose after it."""

    step: Array
    covariance: Array

    def is_slight(self) -> bool:
        nis = solve(cholesky(self.covariance), as_row(self.step))[0] @ self.step
        return bool(nis < nis_limit(len(self.step), PARTS_MEET))


def jump_between(layout: Layout, before: Gaussian, after: Gaussian) -> Jump:
    pose = layout.indices((*POSITION, "yaw"))
    step = subtract(layout.space, as_row(after.mean), as_row(before.mean))[0]
    return Jump(step[pose], (before.covariance + after.covariance)[np.ix_(pose, pose)])


def moves_position(fault: Fault) -> bool:
    return fault.claim in (Claim.JUMPED, Claim.LOST) and not fault.axes.isdisjoint(POSITION)


def reviewed(history: Sequence[Fault], jumps: dict[Fault, Jump]) -> list[Fault]:
    """The claims for the next pass, given the jumps that were measured in this one."""
    return [fault for fault in history if fault not in jumps] + list(_standing(jumps))


def _standing(jumps: dict[Fault, Jump]) -> Iterator[Fault]:
    waiting = [fault for fault, jump in jumps.items() if not jump.is_slight()]
    waiting.sort(key=lambda fault: fault.since_ns)
    while waiting:
        fault = waiting.pop(0)
        if waiting and waiting[0].key == fault.key:
            away, back = jumps[fault], jumps[waiting[0]]
            if Jump(away.step + back.step, away.covariance + back.covariance).is_slight():
                # The sensor came back to where the robot had been all along.
                fault = fault._replace(claim=Claim.FAULTY, until_ns=waiting.pop(0).since_ns)
        yield fault
