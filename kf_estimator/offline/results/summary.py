"""What happened in a replay: the content of `summary.json`."""

import math
from collections import Counter
from typing import Any

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.explanations.faults import Fault
from kf_estimator.fusion.log import Log
from kf_estimator.fusion.outcome import FUSED, VERDICTS, Outcome
from kf_estimator.health.findings import Finding
from kf_estimator.offline.results.clock import RunClock
from kf_estimator.offline.results.uncertainty import Uncertainty
from kf_estimator.sensors.error_slots import by_beacon

FORMAT = 1
MOST_EVENTS = 1000
"""Resets and restarts beyond this are counted, but not listed."""
MOST_REASONS = 100
"""For one sensor. Some reasons quote the message, so there is no end to them."""

Summary = dict[str, Any]


def described(finding: Finding, clock: RunClock) -> Summary:
    """Without its details, which only repeat the text."""
    intervals_s, end_s = [], 0.0
    for first_ns, last_ns in finding.intervals if finding.last_ns else ():
        start_s = clock.past_s(first_ns, end_s)
        end_s = clock.past_s(last_ns, start_s)
        intervals_s.append([round(start_s, 3), round(end_s, 3)])
    start_s = round(clock.past_s(finding.first_ns), 3)
    return {
        "code": finding.code,
        "sensor": finding.sensor or None,
        "severity": finding.severity,
        "text": finding.text,
        "fix": finding.fix,
        "active": finding.active,
        "first_stamp_ns": finding.first_ns,
        "last_stamp_ns": finding.last_ns,
        "channel": finding.details.get("channel"),
        "start_s": min(start_s, intervals_s[0][0]) if intervals_s else None,
        "end_s": intervals_s[-1][1] if intervals_s else None,
        "spells_s": intervals_s,
        "effect_m": finding.effect_m,
    }


class Tally:
    """Counts what an estimator does with its readings. `read` each log, `add` each estimate."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator, self.clock = estimator, RunClock()
        self._verdicts = {name: dict.fromkeys(VERDICTS, 0) for name in estimator.sensors}
        self._reasons: dict[str, Counter[str]] = {name: Counter() for name in estimator.sensors}
        self._events: dict[str, list[dict[str, Any]]] = {"resets": [], "restarts": []}
        self._event_counts: Counter[str] = Counter()
        self._uncertainty = Uncertainty(
            any(each.surveyed for each in estimator.sensors.values()), "vx" in estimator.rig.axes
        )
        self._first_ns = 0
        self.count = 0
        self._last: Estimate | None = None

    def read(self, part: Log) -> None:
        self.clock.read(part)
        for outcome in part.outcomes:
            self._verdicts[outcome.sensor][outcome.verdict] += 1
            if outcome.verdict != FUSED:
                self._count_reason(outcome)
        for restart in part.restarts:
            self._count_restart(restart.reason)

    def add(self, estimate: Estimate) -> None:
        if not self.count:
            self._first_ns = estimate.stamp_ns
        self.count += 1
        self._uncertainty.add(self.clock.now_s(estimate.stamp_ns), estimate)
        self._last = estimate

    def sensors(self) -> Summary:
        return {
            name: {
                "type": sensor.settings.type,
                "topic": sensor.settings.topic,
                "readings": sum(self._verdicts[name].values()),
                "outcomes": dict(self._verdicts[name]),
                "reasons": dict(self._reasons[name].most_common()),
            }
            for name, sensor in self._estimator.sensors.items()
        }

    def summary(self) -> Summary:
        last, datum = self._last, self._estimator.datum
        assert last is not None, "there has to be an estimate"
        calibration = {
            name: {"value": value, "sigma": sigma, "unit": self._unit(name)}
            for name, (value, sigma) in last.states().items()
            if "." in name
        }
        return {
            "start_stamp_ns": self.clock.origin_ns,
            "duration_s": round(self.clock.duration_s, 3),
            "estimates": {
                "count": self.count,
                "first_stamp_ns": self._first_ns,
                "last_stamp_ns": last.stamp_ns,
                "last_position": list(last.position),
                "last_orientation": list(last.orientation),
            },
            "three_sigma": self._uncertainty.summary(self.clock.duration_s, last),
            "sensors": self.sensors(),
            **{
                kind: {"count": self._event_counts[kind], "events": events}
                for kind, events in self._events.items()
            },
            "calibration": by_beacon(calibration, last.streams),
            "datum": datum and [each if math.isfinite(each) else None for each in datum[:3]],
        }

    def _unit(self, state: str) -> str:
        return self._estimator.model.layout.blocks[state].unit

    def _count_reason(self, outcome: Outcome) -> None:
        reasons, text = self._reasons[outcome.sensor], f"{outcome.verdict}: {outcome.reason}"
        reasons[text if text in reasons or len(reasons) < MOST_REASONS else "other"] += 1

    def count_reset(self, fault: Fault, undoes: bool) -> None:
        where = {"sensor": fault.sensor, "channel": fault.channel}
        kind = "reset undone" if undoes else "reset"
        time_s = self.clock.past_s(fault.since_ns, self.clock.restarted_s)
        self._note("resets", time_s, {"stamp_ns": fault.since_ns, **where, "kind": kind})

    def _count_restart(self, reason: str) -> None:
        after_ns = self._last.stamp_ns if self._last else None
        self._note(
            "restarts", self.clock.duration_s, {"after_stamp_ns": after_ns, "reason": reason}
        )

    def _note(self, kind: str, time_s: float, event: dict[str, Any]) -> None:
        self._event_counts[kind] += 1
        if len(self._events[kind]) < MOST_EVENTS:
            self._events[kind].append({**event, "time_s": round(time_s, 3)})
