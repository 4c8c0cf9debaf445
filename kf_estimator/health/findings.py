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
MOST_SPELLS = 20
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


class Spell(NamedTuple):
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
    spells: tuple[Spell, ...] = ()
    """The stretches between those stamps in which it held."""
    effect_m: float | None = None
    """The metres of position at stake. None if unknown, or within the position's own sigma."""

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
    _earlier: list[Spell] = field(default_factory=list)

    def add(self, stamp_ns: int) -> None:
        """It happened at an instant. Instants close together make one spell."""
        self.cover(stamp_ns, stamp_ns, HOLD_NS)

    def cover(self, from_ns: int, to_ns: int, joining_ns: int = 0) -> None:
        """It happened from one stamp to another. A spell that this touches goes on."""
        if not self.count:
            self.first_ns, self._resumed_ns, self._earlier = from_ns, 0, []
        elif from_ns - self.last_ns > joining_ns or self.last_ns - to_ns > HOLD_NS:
            self._earlier, self._resumed_ns = _longest(self.spells()), from_ns
        self.count += 1
        self.last_ns = to_ns

    def spells(self) -> list[Spell]:
        return [*self._earlier, Spell(self._resumed_ns or self.first_ns, self.last_ns)]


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
    """The metres of position at stake, if the check itself knows them."""
    provisional: bool = False
    """Later evidence may refute it. Once it is no longer reported, its finding is withdrawn."""


Measure = Callable[[Symptom, Spell], float | None]


class Logbook:
    """Turns symptoms into findings, and keeps those that have passed."""

    def __init__(self, measure: Measure = lambda symptom, _: symptom.effect_m) -> None:
        """`measure` gives the effect of one spell."""
        self._measure = measure
        self._findings: dict[tuple[str, str, str], Finding] = {}
        self._open: dict[tuple[str, str, str], Symptom] = {}
        """The symptoms with no episode, which end when they are no longer reported."""
        self._provisional: set[tuple[str, str, str]] = set()
        self._logged: set[tuple[str, str, str]] = set()

    def enter(
        self, symptoms: Iterable[Symptom], now_ns: int, resumed_ns: Mapping[str, int] | None = None
    ) -> None:
        """Take every present symptom. An earlier finding that is not among them has passed.

        `resumed_ns` is when each sensor last began to publish, which is the end of an absence.
        """
        present = {(each.kind.code, each.sensor, each.subject): each for each in symptoms}
        for key in self._provisional.difference(present):
            self._findings.pop(key, None)
        self._provisional = {key for key, each in present.items() if each.provisional}
        for key, known in self._findings.items():
            symptom = present.get(key)
            if known.active and (symptom is None or _is_new_spell(symptom, known)):
                self._close(key, (resumed_ns or {}).get(known.sensor, 0))
        for key, symptom in present.items():
            if key in self._findings or len(self._findings) < MOST_FINDINGS:
                self._findings[key] = self._finding(symptom, self._findings.get(key), now_ns)
                if symptom.episode is None:
                    self._open[key] = symptom

    def findings(self) -> list[Finding]:
        """Those that matter most first."""
        return ranked(self._findings.values())

    def unlogged(self) -> list[Finding]:
        """Those that this method has not returned before."""
        fresh = [finding for key, finding in self._findings.items() if key not in self._logged]
        self._logged.update(self._findings)
        return ranked(fresh)

    def _close(self, key: tuple[str, str, str], resumed_ns: int) -> None:
        finding, symptom = self._findings[key], self._open.pop(key, None)
        if symptom and symptom.kind.effect == ABSENCE and finding.spells[-1][0] < resumed_ns:
            finding = self._finding(symptom, finding, resumed_ns)
        if symptom and symptom.kind.over:
            severity, text, fix = symptom.kind.over
            longest_s = max(last - first for first, last in finding.spells) * 1e-9
            values = {**finding.details, "longest_s": longest_s}
            text, fix = _worded(text, values), _worded(fix, values)
            finding = replace(finding, severity=severity, text=text, fix=fix, details=values)
        self._findings[key] = replace(finding, active=False)

    def _finding(self, symptom: Symptom, known: Finding | None, now_ns: int) -> Finding:
        kind, sensor, episode = symptom.kind, symptom.sensor, symptom.episode
        if episode is not None:
            count, first_ns, spells = episode.count, episode.first_ns, episode.spells()
        else:
            spells = _spells_up_to(now_ns, symptom.since_ns, known)
            count, first_ns = 1, (known and known.first_ns) or spells[0].first_ns
        values = {"sensor": sensor, "count": count, **symptom.details}
        text, fix = _worded(kind.text, values), _worded(kind.fix, values)
        last_ns = spells[-1].last_ns
        fresh = set(spells[:-1]).difference(known.spells if known else ())
        effects = [self._measure(symptom, spell) for spell in (*fresh, spells[-1])]
        effect_m = max(filter(None, [known.effect_m if known else None, *effects]), default=None)
        active = abs(now_ns - last_ns) < HOLD_NS
        return Finding(
            kind.code, sensor, kind.severity, text, fix, active, first_ns, last_ns, values,
            tuple(spells), effect_m,
        )  # fmt: skip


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


def _is_new_spell(symptom: Symptom, known: Finding) -> bool:
    return symptom.episode is None and symptom.since_ns > known.last_ns > 0


def _spells_up_to(now_ns: int, since_ns: int, known: Finding | None) -> list[Spell]:
    """Those of a symptom with no episode."""
    if known is None or not known.first_ns:
        return [Spell(min(since_ns or now_ns, now_ns), now_ns)]
    *earlier, last = known.spells
    if known.active or 0 < since_ns <= last.first_ns:
        return [*earlier, Spell(last.first_ns, now_ns)]
    return [*_longest([*earlier, last]), Spell(min(since_ns or now_ns, now_ns), now_ns)]


def _longest(spells: list[Spell]) -> list[Spell]:
    """Leaves room for one more."""
    if len(spells) >= MOST_SPELLS:
        spells.remove(min(spells, key=lambda spell: spell.last_ns - spell.first_ns))
    return spells


def _gravity(finding: Finding) -> tuple[int, str, str]:
    return SEVERITIES.index(finding.severity), finding.sensor, finding.code
