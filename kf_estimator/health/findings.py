"""What a finding is, and the book that remembers them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from kf_estimator.messages.records import SECOND_NS

ERROR, WARNING, INFO = SEVERITIES = ("error", "warning", "info")
"""The estimate is wrong until it is fixed; it may be worse than it could be; it was handled."""
HOLD_NS = 10 * SECOND_NS
"""Trouble still holds for this long after it was last seen."""
MOST_FINDINGS = 1000
LONGEST_NAME = 60


class Kind(NamedTuple):
    """A kind of trouble. `text` and `fix` are templates, filled from a symptom's details."""

    code: str
    severity: str
    text: str
    fix: str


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
    """The stamps at which it was first and last seen."""
    details: Mapping[str, Any]
    """The values that the text and the fix quote."""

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

    def add(self, stamp_ns: int) -> None:
        if not self.count:
            self.first_ns = stamp_ns
        self.count += 1
        self.last_ns = stamp_ns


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


class Logbook:
    """Turns symptoms into findings, and keeps those that have passed."""

    def __init__(self) -> None:
        self._findings: dict[tuple[str, str, str], Finding] = {}
        self._logged: set[tuple[str, str, str]] = set()

    def enter(self, symptoms: Iterable[Symptom], now_ns: int) -> None:
        """Take every present symptom. An earlier finding that is not among them has passed."""
        passed = {key for key, finding in self._findings.items() if finding.active}
        for symptom in symptoms:
            key = symptom.kind.code, symptom.sensor, symptom.subject
            known = self._findings.get(key)
            if known is not None or len(self._findings) < MOST_FINDINGS:
                self._findings[key] = _finding(symptom, known, now_ns)
                passed.discard(key)
        for key in passed:
            self._findings[key] = replace(self._findings[key], active=False)

    def findings(self) -> list[Finding]:
        """The gravest first."""
        return sorted(self._findings.values(), key=_gravity)

    def unlogged(self) -> list[Finding]:
        """Those that this method has not returned before."""
        fresh = [finding for key, finding in self._findings.items() if key not in self._logged]
        self._logged.update(self._findings)
        return sorted(fresh, key=_gravity)


def quoted(name: str) -> str:
    """A name from a message, made safe for one line of a log."""
    return repr(name[:LONGEST_NAME])


def _finding(symptom: Symptom, known: Finding | None, now_ns: int) -> Finding:
    kind, sensor, details, episode, _, since_ns = symptom
    if episode is None:
        episode = Episode(1, since_ns or (known.first_ns if known else 0) or now_ns, now_ns)
    values = {"sensor": sensor, "count": episode.count, **details}
    text, fix = kind.text.format_map(values), kind.fix.format_map(values)
    active = abs(now_ns - episode.last_ns) < HOLD_NS
    span = episode.first_ns, episode.last_ns
    return Finding(kind.code, sensor, kind.severity, text, fix, active, *span, values)


def _gravity(finding: Finding) -> tuple[int, str, str]:
    return SEVERITIES.index(finding.severity), finding.sensor, finding.code
