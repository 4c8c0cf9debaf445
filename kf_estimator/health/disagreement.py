"""Turns the estimator's verdicts on sensors that disagree into symptoms."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from operator import attrgetter

from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.fusion.explanations.verdicts import Verdict
from kf_estimator.fusion.outcome import FUSED
from kf_estimator.health.catalogue import agreement
from kf_estimator.health.fault_wording import described
from kf_estimator.health.findings import HOLD_NS, MOST_INTERVALS, Episode, Symptom, listed
from kf_estimator.health.tally import Tally
from kf_estimator.models.layout import POSITION
from kf_estimator.sensors.base import Sensor

UNDOING_NS = 300_000_000_000
MOST_FAULTS = 2 * MOST_INTERVALS
"""Kept for one channel."""

_Identity = tuple[str, Claim, int]


@dataclass(slots=True)
class _Resets:
    """Those of one channel."""

    episode: Episode = field(default_factory=Episode)
    undone: int = 0
    largest_m: float = 0.0
    last: Fault | None = None
    """Unless it undid the one before."""


class DisagreementWatch:
    """Only the latest verdict on a fault counts, so that one event gives one finding."""

    def __init__(self, sensors: Mapping[str, Sensor], tallies: Mapping[str, Tally]) -> None:
        self._sensors, self._tallies = sensors, tallies
        self._seen: dict[_Identity, Verdict] = {}
        self._faults: dict[_Identity, Verdict] = {}
        """In the order in which they were last judged."""
        self._resets: dict[tuple[str, str], _Resets] = defaultdict(_Resets)
        self._told: list[tuple[Verdict, Episode]] | None = []
        """The worst fault and the intervals of each finding. None after a change."""
        self.resets = self.undone = 0
        self.new_resets: deque[tuple[Fault, bool]] = deque(maxlen=MOST_FAULTS)
        """Each re-initialisation, and whether it undid the one before, until it is taken."""

    def add(self, verdicts: list[Verdict]) -> None:
        """Take the latest verdicts, of which most are known already."""
        before, self._seen = self._seen, {}
        for verdict in verdicts:
            fault = verdict.fault
            identity = fault.key, fault.claim, fault.since_ns
            self._seen[identity] = verdict
            if fault.claim is not Claim.FAULTY:
                if identity not in before:
                    self._add_reset(fault)
            elif before.get(identity) != verdict:
                self._add_fault(identity, verdict)

    def state(self, sensor: str) -> str:
        """`faulty`, `suspect` if it may as well be another sensor, or empty."""
        holding = [each for each in self._seen.values() if each.fault.until_ns is None]
        if self._tallies[sensor].frozen:
            return "faulty"
        if self._tallies[sensor].left_out:
            sure = any(each.fault.sensor == sensor and not each.suspect for each in holding)
            return "faulty" if sure else "suspect"
        doubted = (each.fault.sensor for each in holding if each.suspect == sensor)
        return "suspect" if any(self._tallies[other].left_out for other in doubted) else ""

    def symptoms(self, origin_ns: int) -> Iterator[Symptom]:
        """Times are given from `origin_ns`."""
        if self._told is None:
            self._told = list(_by_finding(self._faults.values()))
        for verdict, episode in self._told:
            fault, other = verdict.fault, verdict.suspect or self._peers(verdict.fault)
            details = {
                "channel": fault.channel,
                "other": other,
                "worst": f" (the worst of {count} times)"
                if (count := len(episode.intervals())) > 1
                else "",
                **described(verdict, other, self._sensors[fault.sensor], origin_ns),
            }
            yield Symptom(
                agreement.DISPUTED if verdict.suspect else agreement.FAILING,
                fault.sensor, details, episode, fault.channel,
                effect_m=verdict.largest if _is_of_position(fault) else None, provisional=True,
            )  # fmt: skip
        for (name, channel), resets in self._resets.items():
            episode, undone = resets.episode, resets.undone
            times = "once" if episode.count == 1 else f"{episode.count} times"
            times += f", of which {undone} undid an earlier one" if undone else ""
            details = {"channel": channel, "times": times, "undone": undone}
            yield Symptom(
                agreement.RESET, name, details, episode, channel, effect_m=resets.largest_m
            )

    def explains(self, symptom: Symptom) -> bool:
        """Whether it is only what one of the reported faults brought about: one of its own
        channel, or for noise, one of any motion. A robot that is snagged shakes all its sensors.
        """
        if symptom.episode is None or "channel" not in symptom.details:
            return False
        channel = symptom.sensor, symptom.details["channel"]
        shaken = symptom.kind is agreement.NOISY
        own = [
            each
            for each in self._faults.values()
            if (each.fault.sensor, each.fault.channel) == channel or (shaken and each.reported_ns)
        ]
        return all(
            any(each.first_ns - HOLD_NS <= first_ns <= each.last_ns + HOLD_NS for each in own)
            for first_ns, _ in symptom.episode.intervals()
        )

    def _add_fault(self, identity: _Identity, verdict: Verdict) -> None:
        faults, self._told = self._faults, None
        faults.pop(identity, None)
        faults[identity] = verdict
        own = [key for key in faults if key[0] == verdict.fault.key]
        if len(own) > MOST_FAULTS:
            worst = max(own, key=lambda key: faults[key].largest)
            spare = (key for key in own[1:-1] if key != worst)
            del faults[min(spare, key=lambda key: faults[key].last_ns - faults[key].first_ns)]

    def _add_reset(self, fault: Fault) -> None:
        resets = self._resets[fault.sensor, fault.channel]
        last = resets.last
        undoes = (
            last is not None
            and fault.since_ns - last.since_ns < UNDOING_NS
            and _cancel(last.step, fault.step)
        )
        resets.last, resets.undone = None if undoes else fault, resets.undone + undoes
        if _is_of_position(fault):
            resets.largest_m = max(resets.largest_m, math.hypot(*fault.step))
        resets.episode.add(fault.since_ns)
        for identity, earlier in list(self._faults.items()):
            # If the channel is now taken to have been right for most of that time, it was no fault.
            middle_ns = (earlier.first_ns + earlier.last_ns) // 2
            if identity[0] == fault.key and fault.since_ns < middle_ns:
                del self._faults[identity]
                self._told = None
        self.resets, self.undone = self.resets + (not undoes), self.undone + undoes
        self.new_resets.append((fault, undoes))

    def _peers(self, fault: Fault) -> str:
        """Those that measure the same, or else all that measure more than the height."""
        if fault.peer in self._sensors:
            return fault.peer
        others = {
            name: {axis for channel in tally.channels.values() for axis in channel.axes}
            for name, tally in self._tallies.items()
            if name != fault.sensor and tally.counts[FUSED]
        }
        peers = [name for name, axes in others.items() if axes & fault.axes]
        related = (name for name, axes in others.items() if axes != {"z"})
        return listed(peers or related) or "the estimate"


def _by_finding(verdicts: Iterable[Verdict]) -> Iterator[tuple[Verdict, Episode]]:
    """The worst verdict and the intervals of each channel: of those decided, and of those not."""
    groups: dict[tuple[str, bool], list[Verdict]] = defaultdict(list)
    ordered = list(verdicts)
    for k, verdict in enumerate(ordered):
        disputed = bool(verdict.suspect)
        rulings = (each for j, each in enumerate(ordered) if j > k or not each.suspect)
        if not (disputed and any(_settles(each, verdict) for each in rulings)):
            groups[verdict.fault.key, disputed].append(verdict)
    for group in groups.values():
        episode = Episode()
        for each in sorted(group, key=attrgetter("first_ns")):
            episode.cover(each.first_ns, max(each.last_ns, episode.last_ns))
        yield max(group, key=attrgetter("largest")), episode


def _settles(verdict: Verdict, dispute: Verdict) -> bool:
    """Whether it blames one of the two parties, and holds when the dispute ends."""
    fault = verdict.fault
    if fault.sensor == dispute.suspect:
        same_case = verdict.suspect in ("", dispute.fault.sensor)
    else:
        same_case = fault.key == dispute.fault.key and not verdict.suspect
    return same_case and verdict.first_ns <= dispute.last_ns <= verdict.last_ns + HOLD_NS


def _is_of_position(fault: Fault) -> bool:
    return not fault.axes.isdisjoint(POSITION)


def _cancel(step: tuple[float, ...], other: tuple[float, ...]) -> bool:
    if len(step) != len(other):
        return False
    return math.hypot(*(a + b for a, b in zip(step, other))) < 0.3 * math.hypot(*step)
