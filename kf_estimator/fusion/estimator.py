"""The estimator behind the node and replay alike. It imports no ROS and reads no clock."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from kf_estimator.filters.interface import Filter
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.explanations.faults import Fault
from kf_estimator.fusion.explanations.verdicts import Verdict
from kf_estimator.fusion.filtering.python_steps import Weigher
from kf_estimator.fusion.filtering.snapshot import Step
from kf_estimator.fusion.forecast import Forecaster
from kf_estimator.fusion.frames.mounts import Frames
from kf_estimator.fusion.frames.moving_mount import Received
from kf_estimator.fusion.fuser import Entry, Fuser
from kf_estimator.fusion.log import (
    ASKED,
    CLOCK_STEPPED,
    FUTURE_STAMP,
    MALFORMED,
    MOUNT_TURNED,
    NOTHING_TO_FUSE,
    REPEATED,
    TIME_LEAPT,
    TOO_OLD,
    ZERO_STAMP,
    Log,
    Restart,
)
from kf_estimator.fusion.outcome import INVALID, LATE, Outcome
from kf_estimator.fusion.stamps import LONGEST_GAP_NS, Jump, StampGuard
from kf_estimator.fusion.start import Starter
from kf_estimator.fusion.timeline import Timeline
from kf_estimator.fusion.warm_up import warm_up
from kf_estimator.geometry.datum import Datum
from kf_estimator.messages import records
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.base import Model
from kf_estimator.sensors.assembly import connect
from kf_estimator.sensors.base import Rig, Sensor, UnusableError
from kf_estimator.sensors.given_pose import GivenPose

TIDY_NS = SECOND_NS // 2


class Estimator:
    """Give it messages with `receive`, in any order, and ask it for an `estimate` at any stamp.

    Call `take_log` from time to time, for what became of them.
    """

    def __init__(
        self,
        model: Model,
        backend: Filter[Any],
        sensors: Sequence[Sensor],
        rig: Rig,
        frames: Frames,
        starter: Starter,
        history_s: float,
        vehicle: Sensor | None = None,
    ) -> None:
        self.model, self.backend, self.starter = model, backend, starter
        self.sensors = {sensor.name: sensor for sensor in sensors}
        self.topics: dict[str, list[Sensor]] = {}
        for sensor in sensors:
            self.topics.setdefault(sensor.settings.topic, []).append(sensor)
        self.frames, self.log = frames, Log()
        """What `take_log` will give."""
        self._on_settled: Callable[[list[Step]], None] | None = None
        self.rig, self._vehicle, self._history_ns = rig, vehicle, round(history_s * 1e9)
        self._fuser = Fuser(
            starter, self.sensors, vehicle, lambda fused: self.log.outcomes.extend(fused)
        )
        self._forecaster = Forecaster(self._fuser.runner, sensors, LONGEST_GAP_NS)
        self._given_pose = GivenPose(model)
        self._guard = StampGuard(self._history_ns, self._dismiss)
        self._tidy_ns: int
        self._received: set[str]
        self._begin()

    @property
    def newest_ns(self) -> int | None:
        """The latest stamp that has been accepted."""
        return self._guard.newest_ns

    @property
    def clock_in_doubt(self) -> bool:
        """The next readings may yet show that the newest stamp is on the wrong clock."""
        return self._guard.is_in_doubt(len(self.sensors))

    @property
    def datum(self) -> Datum | None:
        """Where the world's origin is on the Earth, once that is known."""
        present = self._timeline.present
        return self.starter.datum if present is None else present.datum

    @property
    def verdicts(self) -> list[Verdict]:
        """The latest faults that are sure enough to report."""
        present = self._timeline.present
        return list(present.verdicts.values()) if present else []

    @property
    def history(self) -> list[Fault]:
        """All that the best explanation has claimed since the last restart."""
        present = self._timeline.present
        best = present.explanations[0] if present else None
        return [*(case.fault for case in best.past), *best.active.values()] if best else []

    def receive(self, topic: str, message: Any, arrival_ns: int | None = None) -> None:
        """Take a message, or the exception that decoding it gave, from a topic of the settings.

        `arrival_ns` helps to tell a real gap from a stray stamp, and stamps a type that has none.
        """
        if topic == records.TF_TOPIC and topic not in self.topics:
            if not isinstance(message, Exception):
                self.frames.add_moving(message, recorded=True)
            return
        for sensor in self.topics[topic]:
            if sensor.settings.enabled:
                self._receive(sensor, message, arrival_ns)

    def add_static(self, transforms: Iterable[records.Transform]) -> None:
        """Take the contents of a `/tf_static` message, at any time."""
        self.frames.add_static(transforms)
        self._drop_voided()

    def expect_step(self, step_ns: int) -> None:
        """The clock of the arrivals has been set by this much."""
        self._guard.expect_step(step_ns)

    def expect_silence(self) -> None:
        """Messages have been missed, so a gap in the stamps is no step of the clock."""
        self._guard.expect_silence()

    def may_loop_to(self, stamp_ns: int) -> bool:
        """Whether a bag that has given the readings so far may also hold this earlier stamp."""
        return self._guard.may_loop_to(stamp_ns)

    def take_log(self) -> Log:
        """All that has happened since the last call. A reading has its outcome once it is fused."""
        log, self.log = self.log, Log()
        return log

    def estimate(self, stamp_ns: int) -> Estimate | None:
        """What the readings stamped up to `stamp_ns` say about that time. None before the first."""
        bank = self._timeline.run(stamp_ns)
        return None if bank is None else self._forecaster.estimate(bank, stamp_ns)

    def set_pose(self, pose: records.Pose) -> None:
        """Put the robot at a pose in the world frame, at that stamp or else after the newest."""
        if not self._given_pose.channels:
            connect(self._given_pose, self.rig)
        stamp_ns = pose.stamp_ns if self.newest_ns is None else self.newest_ns + 1
        self._receive(self._given_pose, pose._replace(stamp_ns=stamp_ns), None)

    def configure(self, name: str, settings: Any) -> None:
        """Give a sensor settings that differ only in those declared `live`."""
        self.sensors[name].settings = settings
        connect(self.sensors[name], self.rig)

    def restart(self, reason: str = ASKED, resumed: Estimate | None = None) -> None:
        """Forget every reading, and go on from `resumed` if given. The world's origin stays."""
        self._take_jump(Jump(self._guard.close()), 0)
        self._guard = StampGuard(self._history_ns, self._dismiss)
        self._restart(reason, resumed)

    def finish(self) -> None:
        """Give every reading that is still waiting its outcome."""
        self._admit_all(self.frames.released(self.newest_ns or 0))
        self._take_jump(Jump(self._guard.close()), 0)
        self._timeline.close()

    def follow(self, history: Iterable[Fault], weigh: Weigher | None = None) -> None:
        """Run as one filter that makes these claims, and give each reading the weight asked for."""
        self._fuser.follow(history, weigh)

    def record_steps(self, listener: Callable[[list[Step]], None]) -> None:
        """Pass on each step once no rewind can change it. A run's last has no motion.

        The steps are those of one filter only after `follow`.
        """
        self._on_settled = self._timeline.on_settled = listener

    def warm_up(self, waits: bool = True) -> None:
        """Compile or load all that fusion can need, so that nothing is compiled once data flows.

        Unless it `waits`, a loop that is not on disk runs as Python until another process has
        compiled it.
        """
        connect(self._given_pose, self.rig)
        sensors = [*self.sensors.values(), *([self._vehicle] if self._vehicle else [])]
        warm_up(self._fuser.runner, self.starter(1), sensors, waits)

    def _receive(self, sensor: Sensor, message: Any, arrival_ns: int | None) -> None:
        try:
            if isinstance(message, Exception):
                raise UnusableError(MALFORMED)
            message = sensor.record_of(message, arrival_ns or self.newest_ns or 0)
        except UnusableError as error:
            self._refuse(sensor, self.newest_ns or 0, str(error))
            return
        if sensor.name in self.frames.ready:
            self._admit(sensor, message, arrival_ns)
        else:
            received = Received(sensor, message, arrival_ns)
            self._admit_all(self.frames.placed(received, self.newest_ns or 0))

    def _admit_all(self, placed: Iterable[Received]) -> None:
        for received in placed:
            self._drop_voided()
            self._admit(*received)
        self._drop_voided()

    def _drop_voided(self) -> None:
        """Restart if a sensor's earlier readings were fused with the wrong mount or frame."""
        while self.frames.voided:
            name, reason = self.frames.voided.popitem()
            if name in self._received:
                self.restart(reason)

    def _admit(self, sensor: Sensor, message: Any, arrival_ns: int | None) -> None:
        own_ns = sensor.stamp_of(message)
        stamp_ns = own_ns + sensor.time_offset_ns
        self.log.arrivals.append((sensor, message, stamp_ns, arrival_ns))
        try:
            if own_ns <= 0 or stamp_ns <= 0:
                raise UnusableError(ZERO_STAMP)
            reading = sensor.read(message)
            if not reading.observations and reading.control is None and reading.detail is None:
                raise UnusableError(NOTHING_TO_FUSE)
        except UnusableError as error:
            self._refuse(sensor, stamp_ns, str(error))
            return
        entry, before_ns = Entry(stamp_ns, sensor, message, reading), self._guard.newest_ns
        if self._guard.is_on_time(entry, arrival_ns):
            if before_ns is not None and stamp_ns - before_ns > LONGEST_GAP_NS:
                self._take_jump(Jump([], TIME_LEAPT), before_ns)
            self._insert(entry)
        elif jump := self._guard.suspect(entry, arrival_ns):
            self._take_jump(jump, before_ns or 0)

    def _take_jump(self, jump: Jump, before_ns: int) -> None:
        if jump.reason:
            last = self.estimate(before_ns) if jump.reason in (CLOCK_STEPPED, TIME_LEAPT) else None
            if last and last.located and jump.reason == TIME_LEAPT:
                last = None  # Its sensors will say where it now is. Dead reckoning has none.
            if last:
                last.stamp_ns += jump.step_ns
            self._restart(jump.reason, last, jump.step_ns)
        for entry in jump.entries:
            self._insert(entry)

    def _insert(self, entry: Entry) -> None:
        timeline, name, stamp_ns = self._timeline, entry.sensor.name, entry.stamp_ns
        if not timeline.insert(entry):
            if timeline.reaches(entry):
                self._refuse(entry.sensor, stamp_ns, REPEATED)
            else:
                self._dismiss(entry, True)
        self._received.add(name)
        if stamp_ns > self._tidy_ns or timeline.is_overfull:
            # Measured from the stamp before this one, so that a gap leaves the past in reach.
            timeline.forget(min(stamp_ns, self._tidy_ns) - self._history_ns - 1)
            self._tidy_ns = stamp_ns + TIDY_NS

    def _restart(self, reason: str, resumed: Estimate | None, step_ns: int = 0) -> None:
        try:
            self._timeline.close()
        finally:  # Even if a reading that is still waiting is the cause of the trouble.
            if datum := self.datum:  # A mount turns up so early that the fix may yet prove wild.
                self.starter.datum = datum._replace(given=datum.given or reason != MOUNT_TURNED)
            log, self.starter.resumed = self.log, resumed
            before = len(log.arrivals), len(log.outcomes)
            log.restarts.append(
                Restart(reason, self.newest_ns or 0, self.history, *before, step_ns)
            )
            self._begin()

    def _begin(self) -> None:
        self._timeline = Timeline(self._fuser)
        self._timeline.on_settled = self._on_settled
        self._tidy_ns, self._received = 0, set()

    def _dismiss(self, entry: Entry, past: bool) -> None:
        verdict, reason = (LATE, TOO_OLD) if past else (INVALID, FUTURE_STAMP)
        self._refuse(entry.sensor, entry.stamp_ns, reason, verdict)

    def _refuse(self, sensor: Sensor, stamp_ns: int, reason: str, verdict: str = INVALID) -> None:
        self.log.outcomes.append(Outcome(sensor.name, stamp_ns, verdict, reason))
