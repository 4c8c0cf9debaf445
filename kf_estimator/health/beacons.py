"""Finds a beacon whose ranges keep erring one way while the others' fit."""

from collections import defaultdict, deque
from collections.abc import Iterator
from statistics import median

from kf_estimator.fusion.outcome import FUSED, Outcome
from kf_estimator.health import catalogue
from kf_estimator.health.findings import Episode, Symptom, quoted

RECENT, LEAST_MISFITS = 10, 8
"""A beacon is suspect when this many of its recent ranges did not fit."""


class BeaconWatch:
    """It sees only ranges that were compared with the belief, so only configured beacons."""

    def __init__(self) -> None:
        self._misfits: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=RECENT))
        """The residual of each recent range, or zero if it fitted."""
        self._episodes: dict[str, Episode] = defaultdict(Episode)
        self._errors_m: dict[str, float] = {}

    def add(self, outcome: Outcome) -> None:
        name = outcome.message.frame.lstrip("/")
        misfits = self._misfits[name]
        if outcome.verdict == FUSED:
            misfits.append(0.0)
            return
        misfits.append(float(outcome.checks[0].innovation.residual[0]))
        # When most beacons disagree, it is the belief that is wrong.
        if _errs_one_way(misfits) and 2 * self._doubted() <= len(self._misfits):
            self._episodes[name].add(outcome.stamp_ns)
            self._errors_m[name] = median(misfits)

    def symptoms(self, sensor: str) -> Iterator[Symptom]:
        for name, error_m in self._errors_m.items():
            way = "long" if error_m > 0.0 else "short"
            details = {"beacon": quoted(name), "metres": abs(error_m), "way": way}
            yield Symptom(catalogue.BLOCKED_BEACON, sensor, details, self._episodes[name], name)

    def _doubted(self) -> int:
        return sum(2 * each.count(0.0) < len(each) for each in self._misfits.values())


def _errs_one_way(misfits: deque[float]) -> bool:
    return abs(sum((error > 0.0) - (error < 0.0) for error in misfits)) >= LEAST_MISFITS
