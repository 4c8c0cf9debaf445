"""Carries a bank's beliefs on to the stamp of an output, on copies."""

from collections.abc import Iterable

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.explanations.bank import Bank
from kf_estimator.fusion.filtering.runner import Runner
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.fusion.unknowns import Expectation
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.base import Sensor

MOST_KEPT = 8


class Forecaster:
    def __init__(self, runner: Runner, sensors: Iterable[Sensor], longest_ns: int) -> None:
        """A belief is predicted no further than `longest_ns`."""
        self._advance, self._longest_ns = runner.advance, longest_ns
        self._expected = Expectation(sensors)
        self._far: dict[int, tuple[object, Snapshot]] = {}

    def estimate(self, bank: Bank, stamp_ns: int) -> Estimate:
        snapshot = self._ahead(bank.snapshot, stamp_ns)
        if len(bank.explanations) == 1 and bank.handover is None:
            return Estimate(snapshot, bank.streams, self._expected)
        rivals = [
            (self._ahead(rival, stamp_ns).hypotheses[0].belief, weight)
            for rival, weight in bank.rivals()
        ]
        return Estimate(snapshot, bank.streams, self._expected, rivals, bank.lag(stamp_ns))

    def _ahead(self, snapshot: Snapshot, stamp_ns: int) -> Snapshot:
        since_ns = snapshot.status.stamp_ns
        reach_ns = min(stamp_ns, since_ns + self._longest_ns)
        if reach_ns - since_ns > SECOND_NS:
            snapshot = self._whole_seconds_ahead(snapshot, reach_ns)
        ahead = snapshot.for_prediction()
        self._advance(ahead, reach_ns)
        ahead.status.stamp_ns = max(stamp_ns, since_ns)
        return ahead

    def _whole_seconds_ahead(self, snapshot: Snapshot, reach_ns: int) -> Snapshot:
        """Those of a long silence are predicted once."""
        _, ahead = self._far.get(id(snapshot.hypotheses), (None, None))
        if ahead is None or ahead.stamp_ns > reach_ns:
            if len(self._far) > MOST_KEPT:
                self._far.clear()
            ahead = snapshot.for_prediction()
            self._far[id(snapshot.hypotheses)] = snapshot.hypotheses, ahead
        while reach_ns - ahead.stamp_ns > SECOND_NS:
            self._advance(ahead, ahead.stamp_ns + SECOND_NS)
        return ahead
