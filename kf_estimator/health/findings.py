"""What a finding is, and the book that remembers them."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from kf_estimator.messages.records import SECOND_NS

ERROR, WARNING, INFO = SEVERITIES = ("error", "warning", "info")
"""The estimate is wrong until it is fixed; it may be worse than it could be; it was handled."""
HOLD_NS = 10 * SECOND_NS
"""Trouble still holds for this long after it was last seen."""
MOST_FINDINGS = 1000
MOST_INTERVALS = 20
"""Of one finding. The shortest are forgotten first."""
DISAGREEMENT, ABSENCE = "disagreement", "absence"
"""A finding's effect is how far the doubted readings lay from the estimate, or else how much the
position's sigma grew for want of readings."""
LONGEST_NAME = 60


class Kind(NamedTuple):
    """A kind of finding. `text` and `fix` are templates, filled from a symptom's details."""

    code: str
    severity: str
    text: str
    fix: str
    effect: str = ""
    """`DISAGREEMENT` or `ABSENCE`, if its effect on the estimate can be measured."""
    over: tuple[str, str, str] | None = None
    """The severity, text and fix once it has passed, where they would no longer be true."""


class Interval(NamedTuple):
    """An unbroken stretch of trouble."""

    first_ns: int
    last_ns: int


@dataclass(frozen=True)
class Finding:
    code: str
    sensor: str
    """Empty for the filter as a whole."""
    severity: str
    text: str
    fix: str
    active: bool
    """Whether it still holds."""
    first_ns: int
    last_ns: int
    """The stamps at which it began and ended, or up to which it has lasted."""
    details: Mapping[str, Any]
    """The values that the text and the fix quote."""
    intervals: tuple[Interval, ...] = ()
    """The stretches between those stamps in which it held."""
    effect_m: float | None = None
    """The position error that it could cause. None if unknown, or within the position's sigma."""

    def __str__(self) -> str:
        return f"{self.text} {self.fix}"

    def when(self, origin_ns: int) -> str:
        """In words, counting from the stamp at which the run began."""
        first_s, last_s = ((stamp - origin_ns) * 1e-9 for stamp in (self.first_ns, self.last_ns))
        if self.active:
            return f"since {max(first_s, 0.0):.0f} s"
        if abs(last_s - first_s) < 1.0:
            return f"at {first_s:.0f} s"
        return f"from {first_s:.0f} s to {last_s:.0f} s"


@dataclass(slots=True)
class Episode:
    """How often something happened, and between which stamps."""

    count: int = 0
    first_ns: int = 0
    last_ns: int = 0
    _resumed_ns: int = 0
    _earlier: list[Interval] = field(default_factory=list)

    def add(self, stamp_ns: int) -> None:
        """It happened at an instant. Instants close together make one interval."""
        self.cover(stamp_ns, stamp_ns, HOLD_NS)

    def cover(self, from_ns: int, to_ns: int, joining_ns: int = 0) -> None:
        """It happened from one stamp to another. An interval that this touches goes on."""
        if not self.count:
            self.first_ns, self._resumed_ns, self._earlier = from_ns, 0, []
        elif from_ns - self.last_ns > joining_ns or self.last_ns - to_ns > HOLD_NS:
            self._earlier, self._resumed_ns = self.intervals(), from_ns
            if len(self._earlier) >= MOST_INTERVALS:
                self._earlier.remove(min(self._earlier, key=lambda each: each[1] - each[0]))
        self.count += 1
        self.last_ns = to_ns

    def intervals(self) -> list[Interval]:
        return [*self._earlier, Interval(self._resumed_ns or self.first_ns, self.last_ns)]


class Symptom(NamedTuple):
    """What a check reports."""

    kind: Kind
    sensor: str
    details: Mapping[str, Any]
    episode: Episode | None = None
    """When it was seen. None means now."""
    subject: str = ""
    """Tells apart several findings of one kind for one sensor."""
    since_ns: int = 0
    """With no episode: when it began, if that is known."""
    effect_m: float | None = None
    """The position error that it could cause, if the check itself knows that."""
    provisional: bool = False
    """Later evidence may refute it. Once it is no longer reported, its finding is withdrawn."""


Measure = Callable[[Symptom, Interval], float | None]


class _Entry(NamedTuple):
    symptom: Symptom
    episode: Episode
    """The symptom's own, or else the times at which it has been reported."""
    finding: Finding


class Logbook:
    """Turns symptoms into findings, and keeps those that have passed."""

    def __init__(self, measure: Measure = lambda symptom, _: symptom.effect_m) -> None:
        """`measure` gives the effect of one interval."""
        self._measure = measure
        self._entries: dict[tuple[str, str, str], _Entry] = {}
        self._logged: set[tuple[str, str, str]] = set()

    def enter(
        self, symptoms: Iterable[Symptom], now_ns: int, resumed_ns: Mapping[str, int] | None = None
    ) -> None:
        """Take every present symptom. An earlier finding that is not among them has passed.

        `resumed_ns` is when each sensor last began to publish, which is the end of an absence.
        """
        present = {(each.kind.code, each.sensor, each.subject): each for each in symptoms}
        entries = self._entries
        for key, entry in list(entries.items()):
            symptom, finding = present.get(key), entry.finding
            if symptom is None and entry.symptom.provisional:
                del entries[key]
            elif finding.active and (symptom is None or _has_recurred(symptom, finding)):
                entries[key] = self._closed(entry, (resumed_ns or {}).get(finding.sensor, 0))
        for key, symptom in present.items():
            if key in entries or len(entries) < MOST_FINDINGS:
                entries[key] = self._entry(symptom, entries.get(key), now_ns)

    def findings(self) -> list[Finding]:
        """Those that matter most first."""
        return ranked(entry.finding for entry in self._entries.values())

    def unlogged(self) -> list[Finding]:
        """Those that this method has not returned before."""
        fresh = [entry.finding for key, entry in self._entries.items() if key not in self._logged]
        self._logged.update(self._entries)
        return ranked(fresh)

    def _closed(self, entry: _Entry, resumed_ns: int) -> _Entry:
        symptom, episode, finding = entry
        absent = symptom.kind.effect == ABSENCE and symptom.episode is None
        if absent and finding.intervals[-1].first_ns < resumed_ns:
            finding = self._entry(symptom, entry, resumed_ns).finding
        if symptom.kind.over:
            severity, text, fix = symptom.kind.over
            longest_s = max(last - first for first, last in finding.intervals) * 1e-9
            values = {**finding.details, "longest_s": longest_s}
            text, fix = _worded(text, values), _worded(fix, values)
            finding = replace(finding, severity=severity, text=text, fix=fix, details=values)
        return _Entry(symptom, episode, replace(finding, active=False))

    def _entry(self, symptom: Symptom, entry: _Entry | None, now_ns: int) -> _Entry:
        kind, sensor, known = symptom.kind, symptom.sensor, entry.finding if entry else None
        episode = symptom.episode or _reported(symptom, entry, now_ns)
        values = {"sensor": sensor, "count": episode.count, **symptom.details}
        text, fix = _worded(kind.text, values), _worded(kind.fix, values)
        intervals, active = episode.intervals(), abs(now_ns - episode.last_ns) < HOLD_NS
        fresh = set(intervals[:-1]).difference(known.intervals if known else ())
        effects = [self._measure(symptom, interval) for interval in (*fresh, intervals[-1])]
        effect_m = max(filter(None, [known.effect_m if known else None, *effects]), default=None)
        finding = Finding(
            kind.code, sensor, kind.severity, text, fix, active, episode.first_ns, episode.last_ns,
            values, tuple(intervals), effect_m,
        )  # fmt: skip
        return _Entry(symptom, episode, finding)


def ranked(findings: Iterable[Finding]) -> list[Finding]:
    """Errors that still hold, then the others by effect, then those with none by severity.

    Where one event gave a sensor several findings, only the first is ranked by that effect.
    """
    credited: set[tuple[str, float | None]] = set()
    begun: set[tuple[str, int]] = set()

    def rank(finding: Finding) -> tuple[bool, float]:
        event, start = (finding.sensor, finding.effect_m), (finding.sensor, finding.first_ns)
        told = event in credited or (finding.severity == INFO and start in begun)
        effect_m = 0.0 if told else finding.effect_m or 0.0
        if effect_m:
            credited.add(event)
            begun.add(start)
        return not (finding.severity == ERROR and finding.active), -effect_m

    return sorted(sorted(findings, key=_gravity), key=rank)


def _worded(template: str, values: Mapping[str, Any]) -> str:
    if values.get("channel") == "rate":  # The channel's name is a key; in prose, a rate is in Hz.
        values = {**values, "channel": "angular velocity"}
    if values["count"] == 1:
        template = re.sub(
            r"(\{count\} (duplicate )?(message|reading|range|sighting|fix))e?s", r"\1", template
        )
    return template.format_map(values)


def quoted(name: str) -> str:
    """A name from a message, made safe for one line of a log."""
    return repr(name[:LONGEST_NAME])


def listed(names: Iterable[str]) -> str:
    """In words: "a", "a and b", or "a, b and c"."""
    *others, last = list(names) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def _has_recurred(symptom: Symptom, known: Finding) -> bool:
    return symptom.episode is None and symptom.since_ns > known.last_ns > 0


def _reported(symptom: Symptom, entry: _Entry | None, now_ns: int) -> Episode:
    """When a symptom with no episode has held, up to now."""
    if entry is None or entry.symptom.episode or not entry.episode.first_ns:
        episode = Episode()
    elif entry.finding.active:
        entry.episode.last_ns = now_ns
        return entry.episode
    else:
        episode = entry.episode
    episode.cover(min(symptom.since_ns or now_ns, now_ns), now_ns, joining_ns=-1)
    return episode


def _gravity(finding: Finding) -> tuple[int, str, str]:
    return SEVERITIES.index(finding.severity), finding.sensor, finding.code
