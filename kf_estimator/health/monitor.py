"""Reads an estimator's log, and says how it and each of its sensors are doing."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.log import ASKED, CLOCK_STEPPED, Arrival, Log, Restart
from kf_estimator.fusion.outcome import FUSED, Outcome
from kf_estimator.health.baseline import baseline_watches
from kf_estimator.health.belief import CalibrationWatch, search_symptoms
from kf_estimator.health.breakdown import breakdown_symptoms
from kf_estimator.health.carriers import Carriers
from kf_estimator.health.catalogue import delivery
from kf_estimator.health.defects import DefectLog
from kf_estimator.health.disagreement import DisagreementWatch
from kf_estimator.health.effects import Effects
from kf_estimator.health.findings import Episode, Finding, Logbook, Symptom, quoted
from kf_estimator.health.inspection import Inspection
from kf_estimator.health.rest import RestWatch
from kf_estimator.health.tally import Tally
from kf_estimator.health.timing import compare_clocks, in_words
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.error_slots import by_beacon

START_UP_NS = 5 * SECOND_NS
"""Drivers and transforms get this long to turn up."""
SEARCH_NS = 30 * SECOND_NS
"""The filter gets this long to find its position and its heading."""
REVIEW_NS = 2 * SECOND_NS
"""The monitor also looks unasked this often, so that trouble that passes is kept and dated."""


@dataclass(frozen=True)
class SensorStatus:
    state: str
    """`ok`, `faulty`, `suspect`, `stale`, `never heard` or `disabled`."""
    messages: int
    rate_hz: float
    delay_s: float
    """How far its stamps are behind those of the other sensors, as they arrive."""
    counts: dict[str, int]
    """By verdict."""
    reasons: dict[str, int]
    nis: dict[str, float]
    """By channel: the recent mean for each value, so that about 1 is right."""
    noise_scale: dict[str, float]
    """By channel: the factor by which adaptation has multiplied the sigma."""
    calibration: dict[str, tuple[float, float]]
    """The value and the sigma of each of its states."""


@dataclass(frozen=True)
class FilterStatus:
    started: bool
    position_known: bool
    heading_known: bool
    resets: int
    undone_resets: int
    restarts: int


class Monitor:
    """Its memory is flat. Have it `read` each log that is taken from the estimator.

    A query's `now_ns` is on the clock of the arrivals. Without it, time stands at the last
    arrival, so that a silence of all sensors goes unnoticed.
    """

    def __init__(self, estimator: Estimator, recorded: bool = False, tf: bool = False) -> None:
        """`recorded` if a bag gives the arrivals. With `tf`, frames missing from TF are named."""
        self._estimator, self._tf = estimator, tf
        self._inspection = Inspection(estimator.sensors.values(), recorded)
        paces = self._inspection.paces
        for name, sensor in estimator.sensors.items():
            if sensor.settings.timeout:
                paces[name].set_timeout(sensor.settings.timeout)
        self.carriers = Carriers(estimator.sensors, paces)
        self._rest = RestWatch(estimator.sensors, paces, self.carriers)
        self._tallies = {name: Tally(each, recorded) for name, each in estimator.sensors.items()}
        self._calibration = CalibrationWatch(estimator.sensors, self._tallies, estimator.rig)
        self.disagreements = DisagreementWatch(estimator.sensors, self._tallies)
        self._baselines = baseline_watches(estimator.sensors)
        self._restarts: dict[str, Episode] = defaultdict(Episode)
        self._defects = DefectLog()
        self._effects = Effects(estimator.sensors)
        self._logbook = Logbook(self._effects.metres)
        self._began_ns: int | None = None
        self._now_ns = self._reviewed_ns = self._searching_ns = self._step_ns = 0
        self._first_ns = self._started_ns = 0
        """The first stamp, and the first since the last restart."""
        self.reviews = 0
        """How often it has looked at the findings."""

    def read(self, log: Log) -> None:
        for part in log.parts():
            self._hear(part.arrivals)
            self._count(part.outcomes)
            for restart in part.restarts:
                self._restart(restart)
        if abs(self._now_ns - self._reviewed_ns) >= REVIEW_NS and not (
            log.restarts or self._estimator.clock_in_doubt
        ):
            self._review(self._now_ns)

    def resume(self, topic: str, now_ns: int) -> None:
        """Messages on a topic were missed until now, through no fault of its sensors."""
        for sensor in self._estimator.topics[topic]:
            self._inspection.paces[sensor.name].resume(now_ns)

    def arrival_of(self, stamp_ns: int) -> int:
        """A recent stamp as a time on the clock of the arrivals."""
        return self._now_ns + stamp_ns - (self._estimator.newest_ns or stamp_ns)

    def findings(self, now_ns: int | None = None) -> list[Finding]:
        """All that has been found. Those that matter most come first."""
        self._review(now_ns)
        return self._logbook.findings()

    def reviewed_findings(self) -> list[Finding]:
        """The same as of the last look, with no new one."""
        return self._logbook.findings()

    def new_findings(self, now_ns: int | None = None) -> list[Finding]:
        """Those that this method has not returned before, so that each is logged once."""
        self._review(now_ns)
        return self._logbook.unlogged()

    def sensor_status(self, name: str, now_ns: int | None = None) -> SensorStatus:
        estimate, paces = self._estimate(), self._inspection.paces
        pace, tally = paces[name], self._tallies[name]
        self.disagreements.add(self._estimator.verdicts)
        self._rest.look(estimate, self._tick(now_ns))
        silent = pace.is_overdue(self._now_ns)
        state = "stale" if silent else self.disagreements.state(name) or "ok"
        if not self._estimator.sensors[name].settings.enabled:
            state = "disabled"
        elif self._estimator.sensors[name].intermittent:
            state = "ok"
        elif not self._was_heard(name):
            state = "never heard"
        states = by_beacon(estimate.states(), estimate.streams) if estimate else {}
        prefix = f"{name}."
        return SensorStatus(
            state=state,
            messages=pace.count,
            rate_hz=pace.rate_hz,
            delay_s=compare_clocks(paces).delays_ns.get(name, 0) * 1e-9,
            counts=dict(tally.counts),
            reasons={reason: episode.count for reason, episode in tally.reasons.items()},
            nis={label: fmean(each.nis) for label, each in tally.channels.items() if each.nis},
            noise_scale={label: each.noise_factor for label, each in tally.channels.items()},
            calibration={
                k.removeprefix(prefix): v for k, v in states.items() if k.startswith(prefix)
            },
        )

    def filter_status(self) -> FilterStatus:
        estimate = self._estimate()
        self.disagreements.add(self._estimator.verdicts)
        return FilterStatus(
            started=estimate is not None,
            position_known=estimate is not None and estimate.position_known,
            heading_known=estimate is not None and estimate.heading_known,
            resets=self.disagreements.resets,
            undone_resets=self.disagreements.undone,
            restarts=sum(episode.count for episode in self._restarts.values()),
        )

    def _hear(self, arrivals: list[Arrival]) -> None:
        tallies, watch = self._tallies, self._inspection.watch
        for sensor, message, stamp_ns, arrival_ns in arrivals:
            if sensor.name not in tallies:  # A pose that the user gave comes from no sensor.
                continue
            if arrival_ns is None:
                arrival_ns = self._estimator.newest_ns or stamp_ns
            self._now_ns = arrival_ns
            if watch(sensor.name, message, stamp_ns, arrival_ns):
                self._first_ns = self._first_ns or stamp_ns
                self._started_ns = self._started_ns or stamp_ns
                self._tick(arrival_ns)

    def _count(self, outcomes: list[Outcome]) -> None:
        newest_ns = self._estimator.newest_ns or 0
        for outcome in outcomes:
            if (tally := self._tallies.get(outcome.sensor)) is None:
                continue
            self.carriers.add(outcome)
            tally.add(outcome, newest_ns)
            for watch in self._baselines:
                watch.add(outcome)
            if outcome.defects:
                self._defects.add(outcome)
            if outcome.verdict != FUSED or outcome.fault:
                self._effects.add_doubted(outcome, self._inspection.paces[outcome.sensor].rate_hz)

    def _restart(self, restart: Restart) -> None:
        self._restarts[restart.reason].add(restart.stamp_ns)
        self._effects.forget()
        if restart.reason == CLOCK_STEPPED:
            self._step_ns = restart.step_ns
            for pace in self._inspection.paces.values():
                pace.follow_step(self._now_ns, restart.stamp_ns)
        self._searching_ns, self._started_ns = self._now_ns, 0
        self.carriers.forget()

    def _tick(self, now_ns: int | None) -> int:
        if now_ns is not None:
            self._now_ns = now_ns
            if self._began_ns is None or now_ns < self._began_ns:
                self._began_ns = self._searching_ns = self._reviewed_ns = now_ns
        return self._now_ns

    def _estimate(self) -> Estimate | None:
        newest_ns = self._estimator.newest_ns
        return None if newest_ns is None else self._estimator.estimate(newest_ns)

    def _was_heard(self, name: str) -> bool:
        return bool(self._inspection.paces[name].count or self._tallies[name].reasons)

    def _review(self, now_ns: int | None) -> None:
        self._reviewed_ns = now_ns = self._tick(now_ns)
        estimate = self._estimate()
        self._rest.look(estimate, now_ns)
        symptoms = [*self._inspection.symptoms(now_ns), *self._defects.symptoms()]
        symptoms += breakdown_symptoms(estimate)
        self.disagreements.add(self._estimator.verdicts)
        symptoms += self.disagreements.symptoms(self._first_ns)
        for tally in self._tallies.values():
            own = tally.symptoms(self._tallies)
            symptoms += [each for each in own if not self.disagreements.explains(each)]
        for watch in self._baselines:
            symptoms += watch.symptoms()
        for reason, episode in self._restarts.items():
            if reason == CLOCK_STEPPED:
                way, size_s = "forward" if self._step_ns > 0 else "back", self._step_ns * 1e-9
                details = {"way": way, "span": in_words(abs(size_s)), "seconds": size_s}
                symptoms.append(Symptom(delivery.CLOCK_STEPPED, "", details, episode))
            elif reason != ASKED:
                symptoms.append(
                    Symptom(delivery.RESTARTED, "", {"reason": reason}, episode, reason)
                )
        if self._began_ns is not None and now_ns - self._began_ns >= START_UP_NS:
            symptoms += [each._replace(since_ns=self._first_ns) for each in self._wiring_symptoms()]
        if estimate is not None:
            self._effects.add_estimate(estimate)
            symptoms += self._calibration.symptoms(estimate)
            if now_ns - self._searching_ns >= SEARCH_NS:
                searches = search_symptoms(estimate, self._estimator.sensors)
                symptoms += [each._replace(since_ns=self._started_ns) for each in searches]
        sensors = self._estimator.sensors
        symptoms = [
            s for s in symptoms if not (s.sensor in sensors and sensors[s.sensor].intermittent)
        ]
        resumed_ns = {name: pace.resumed_ns for name, pace in self._inspection.paces.items()}
        self._logbook.enter(symptoms, self._estimator.newest_ns or 0, resumed_ns)
        self.reviews += 1

    def _wiring_symptoms(self) -> Iterator[Symptom]:
        for name, sensor in self._estimator.sensors.items():
            if sensor.settings.enabled and not self._was_heard(name):
                yield Symptom(delivery.NEVER_HEARD, name, {"topic": sensor.settings.topic})
        if self._tf:
            frames = self._estimator.frames
            for name, frame in frames.missing().items():
                valid = "valid " if frame in frames.tree.broken else ""
                details = {
                    "frame": quoted(frame),
                    "base": quoted(frames.base_frame),
                    "transform": f"{valid}static transform",
                }
                yield Symptom(delivery.FRAME_MISSING, name, details)
