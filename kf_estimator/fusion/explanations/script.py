"""Runs one filter that repeats the decisions of an earlier run, as a smoother's passes need."""

from bisect import bisect_right
from collections.abc import Iterable

from kf_estimator.fusion.explanations import faults
from kf_estimator.fusion.explanations.bank import Bank
from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.fusion.filtering.stepper import Entry, Stepper
from kf_estimator.fusion.outcome import Outcome


class Script:
    """Stands in for the `Arbiter`."""

    def __init__(self, stepper: Stepper, history: Iterable[Fault]) -> None:
        events = []
        for fault in history:
            events.append((fault.since_ns, True, fault))
            if fault.claim is Claim.FAULTY and fault.until_ns is not None:
                events.append((fault.until_ns, False, fault))
        self._stepper, self._events = stepper, sorted(events, key=lambda event: event[:2])
        self._stamps_ns = [event[0] for event in self._events]

    def apply(self, bank: Bank, entry: Entry) -> Outcome:
        snapshot = bank.snapshot
        done_ns, bank.review_ns = bank.review_ns or entry.stamp_ns - 1, entry.stamp_ns
        first, end = (bisect_right(self._stamps_ns, at_ns) for at_ns in (done_ns, entry.stamp_ns))
        for _, begins, fault in self._events[first:end]:
            if begins:
                faults.begin(fault, snapshot, self._stepper.predictor)
            else:
                faults.end(fault, snapshot)
        return self._stepper.apply(snapshot, entry)
