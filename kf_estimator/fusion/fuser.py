"""The way of a reading, once it has its place in time.

    pool ─► observe ─► screen ─► rows ─► fuse.py, for each explanation ─► review ─► outcome

The first four are done once, in Python, whatever the number of explanations. Rows then wait, and
are fused in a batch when someone asks for the belief. Where a batch ends changes no number.
After a late reading, those that follow it keep their rows if it cannot have changed them.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from kf_estimator.fusion.explanations.bank import Bank
from kf_estimator.fusion.explanations.faults import Fault
from kf_estimator.fusion.explanations.review import Reviewer, Script
from kf_estimator.fusion.filtering.memory import NO_ALARM
from kf_estimator.fusion.filtering.pooling import pooled
from kf_estimator.fusion.filtering.python_steps import Weigher
from kf_estimator.fusion.filtering.rows import Making
from kf_estimator.fusion.filtering.runner import Runner
from kf_estimator.fusion.filtering.scene import BeliefScene
from kf_estimator.fusion.filtering.snapshot import Snapshot, Step
from kf_estimator.fusion.outcome import FUSED, INVALID, REJECTED, Outcome, conclude
from kf_estimator.fusion.start import Starter
from kf_estimator.geometry.datum import Datum
from kf_estimator.sensors.base import DisturbedError, Reading, Sensor, UnusableError
from kf_estimator.sensors.channel import Channel, Observation
from kf_estimator.sensors.checks.screen import UNSOUND, Defect, screened
from kf_estimator.sensors.pose_modes import Anchor
from kf_estimator.sensors.streams import UNWATCHED

_Waiting = tuple[Outcome, int, int, int]
"""A reading whose rows have yet to be fused: the first of its own, the first of those for what is
known about the vehicle, and the end."""


@dataclass(slots=True, eq=False)
class Entry:
    """A reading's place in the timeline."""

    stamp_ns: int
    sensor: Sensor
    message: Any
    reading: Reading
    reported: bool = False
    checkpoint: Bank | None = None
    """The bank just before it, kept for some entries only."""
    steps: list[Step] | None = None
    rows: Sequence[Making] = ()
    used: Sequence[object] = ()
    """What its screening gave, and all that this depended on."""


class Fuser(BeliefScene):
    """It is also the `Scene` of the reading in hand."""

    def __init__(
        self, starter: Starter, sensors: Mapping[str, Sensor], vehicle: Sensor | None,
        report: Callable[[Iterable[Outcome]], None],
    ) -> None:  # fmt: skip
        self._starter, self._sensors = starter, sensors
        self._vehicle, self._report = vehicle, report
        self.runner = Runner(starter.rig, starter.backend)
        self._screens = not starter.rig.facts.plain
        self._reviewer = Reviewer(self.runner, sensors) if self._screens else Script(())
        self._waiting: list[_Waiting | Outcome] = []
        self._bank: Bank

    def start(self, stamp_ns: int) -> Bank:
        return Bank.of(self._starter(stamp_ns), self._starter.datum)

    def follow(self, history: Iterable[Fault], weigh: Weigher | None) -> None:
        """Run as one filter that makes these claims, and give each reading the weight asked for."""
        self._reviewer, self.runner.weigh = Script(history), weigh
        self._starter.rig.facts.scripted = weigh is not None

    def resume(self, bank: Bank) -> None:
        """Go on from a bank, which may be an earlier one."""
        self._bank, self.streams, self._waiting = bank, bank.streams, []
        bank.rows.cut(bank.done, bank.stamp_ns)

    def apply(self, entry: Entry, screens: bool = True) -> None:
        """Unless it `screens`, the entry's rows are those that it last gave."""
        bank, stamp_ns = self._bank, entry.stamp_ns
        if stamp_ns >= bank.claims_ns:
            self._catch_up()
            self._reviewer.make_claims(bank, stamp_ns)
        if screens:
            entry.used = self.streams.used = [entry.sensor]
            first, result = bank.rows.end, self._to_rows(entry)
            entry.rows, self.streams.used = bank.rows.since(first), UNWATCHED
            if not entry.reported:
                entry.reported = True
                self._waiting.append(result)
        else:
            for making in entry.rows:
                bank.rows.add(making)
        if stamp_ns >= bank.review_ns:
            self._catch_up()
            self._reviewer.review(bank, stamp_ns)

    def apply_late(self, entry: Entry, later: Sequence[Entry], before: Bank) -> bool:
        """And the `later` entries too, if their screening used nothing that this one changes.

        `before` is the bank that they gave without it. Returns whether they were applied.
        """
        bank, earlier = self._bank, self.streams.copy()
        self.apply(entry)
        changes = self.streams.changes(earlier)
        stale = {Bank, entry.sensor, *changes, *(kind for kind, _ in changes)}
        if not all(stale.isdisjoint(each.used) for each in later):
            return False
        pool = {name: each for name, each in bank.pools.items() if name == entry.sensor.name}
        for each in later:
            if old := each.checkpoint:
                self._catch_up()
                bank.streams, bank.pools = old.streams.changed(changes), old.pools | pool
                each.checkpoint, bank.branched = bank.copy(), False
            self.apply(each, screens=False)
        self.streams = bank.streams = before.streams.changed(changes)
        bank.pools = before.pools | pool
        return True

    def flush(self) -> None:
        """Fuse all rows, and report what became of their readings."""
        self._catch_up()
        waiting, self._waiting, rows = self._waiting, [], self._bank.rows
        self._report([e if isinstance(e, Outcome) else conclude(rows, *e) for e in waiting])
        rows.notes.clear()

    def _to_rows(self, entry: Entry) -> _Waiting | Outcome:
        sensor, stamp_ns, reading = entry.sensor, entry.stamp_ns, entry.reading
        rows = self._bank.rows
        observations, control, detail = reading.observations, reading.control, reading.detail
        if sensor.fast and control is None and detail is None:
            due = pooled(self._bank.pools, sensor.name, stamp_ns, observations)
            if due is None:
                return Outcome(sensor.name, stamp_ns, FUSED)
            observations = due
        defects: Sequence[Defect] = ()
        checked, drives, first = self._screens and sensor.checks, control is not None, rows.end
        try:
            if drives and checked:  # Before the prediction that it drives.
                self.stamp_ns = rows.stamp_ns
                observations, control, defects = screened(
                    sensor, stamp_ns, entry.message, observations, control, self
                )
            self.stamp_ns = stamp_ns
            if sensor.identify and self._screens:
                detail = sensor.identify(entry.message, detail, self)
            if control is not None:
                rows.add_control(stamp_ns, sensor, control)
            if detail is not None:
                observations = [*observations, *sensor.observe(detail, self)]
            if checked and not drives:
                observations, _, defects = screened(
                    sensor, stamp_ns, entry.message, observations, None, self
                )
        except (UnusableError, DisturbedError) as error:
            verdict = INVALID if isinstance(error, UnusableError) else REJECTED
            return Outcome(sensor.name, stamp_ns, verdict, str(error))
        if defects and not observations and control is None:
            return Outcome(sensor.name, stamp_ns, INVALID, UNSOUND, defects=defects)
        if sensor.name not in self._sensors:
            self._take_given_pose(observations)
        rows.add_observations(stamp_ns, observations)
        if sensor.placed_axes and detail is not None:
            rows.add_search(stamp_ns, sensor, detail)
        constraints = rows.end
        if self._vehicle is not None:
            seen = sensor, entry.message, observations
            if known := self._vehicle.observe(seen, self):
                rows.add_observations(stamp_ns, known)
        outcome = Outcome(sensor.name, stamp_ns, FUSED, "", entry.message, "", defects)
        return outcome, first, constraints, rows.end

    def _catch_up(self) -> None:
        """Rivals go reading by reading, so that the best of them leads at each."""
        bank, run = self._bank, self.runner.run
        while bank.done < bank.rows.end:
            (leader, *rivals), rows, first = bank.explanations, bank.rows, bank.done
            end = rows.end_of_reading(first) if rivals else rows.end
            bank.done = end = run(leader.snapshot, rows, first, end, leads=True)
            for rival in rivals:
                run(rival.snapshot, rows, first, end)
            if leader.snapshot.status.alarm != NO_ALARM:
                self._reviewer.challenge(bank)
            if len(bank.explanations) > 1 or bank.explanations[0] is not leader:
                bank.rank(leader)

    def _take_given_pose(self, observations: Sequence[Observation]) -> None:
        """The user's word settles every dispute."""
        snapshot = self.snapshot()
        self._bank.settle(self.stamp_ns)
        snapshot.initialised -= {axis for each in observations for axis in each.noise.axes}
        snapshot.status.pinned = True
        self.streams.forget(Anchor)  # Poses that count from their first now count from their next.

    def snapshot(self) -> Snapshot:
        self.streams.used.append(Bank)
        if self._bank.rows.stamp_ns < self.stamp_ns:
            self._bank.rows.add_time(self.stamp_ns)
        self._catch_up()
        return self._bank.snapshot

    @property
    def datum(self) -> Datum | None:
        self.streams.used.append(Bank)
        return self._bank.datum

    @datum.setter
    def datum(self, datum: Datum | None) -> None:
        self._bank.datum = datum

    def start_afresh(self, channel: Channel) -> None:
        self._bank.rows.add_fresh_start(self.stamp_ns, channel)
