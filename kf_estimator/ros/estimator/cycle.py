"""What the active node does over and over: take the messages, fuse them, publish what is due."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial

from kf_estimator.config.settings import Settings
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.log import FAILED, SEAMLESS, TIME_FELL_BACK, Log
from kf_estimator.fusion.stamps import AGREED_NS, LONGEST_GAP_NS
from kf_estimator.messages import records
from kf_estimator.ros.endpoints import Endpoints
from kf_estimator.ros.estimator.clock import NodeClock
from kf_estimator.ros.estimator.inputs import Inputs
from kf_estimator.ros.estimator.load import Load, Waiting
from kf_estimator.ros.estimator.outputs.pacing import Pacer

LONGEST_WAIT_S = 0.05
"""However slow the output, the queues are emptied this often."""
CLOCK_POLL_S = 0.005
"""Simulated time may run at any speed, so it is looked at often. That costs little."""
BUDGET_S = 0.25
"""A cycle's work. Readings that do not fit are dropped, and outputs skipped, all but the newest."""
SIMULATED_BUDGET_S = 1.0
"""A simulation or a fast bag comes in bursts, and a complete output matters more than its age."""
IMU_SILENCE_NS = 250_000_000
"""When publishing on each IMU message, the timer takes over after a silence this long."""
SECOND_SENSOR_S = 1.0
"""A first sensor that is far from the node's clock waits this long for another."""
LOG_S = 0.2
"""Reading the log costs less in few large parts. Whoever needs it sooner calls `hand_on`."""
STALL_S = 1.0
"""After so long with no cycle, DDS has yet to bring in what was sent, so no sensor is silent."""


class Cycle:
    def __init__(
        self,
        endpoints: Endpoints,
        settings: Settings,
        estimator: Estimator,
        clock: NodeClock,
        publish: Callable[[Estimate], None],
        read: Callable[[Log], None],
    ) -> None:
        self._estimator, self._clock, self._publish = estimator, clock, publish
        self._read, self.pacer = read, Pacer(settings.rate)
        self.published: Estimate | None = None
        """The last output since the estimator started."""
        self._kept: Estimate | None = None
        """The last sound one. After an internal error, the estimator goes on from there."""
        on_imu = self._on_imu if settings.publish.on_imu else None
        self.inputs = Inputs(endpoints, estimator, clock.simulated, on_imu)
        self._in_step = clock.simulated and not on_imu
        self._follows_imu = bool(on_imu)
        self.before_input: Callable[[], None] = lambda: None
        self.before_output: Callable[[], None] = lambda: None
        self.after_output: Callable[[int], None] = lambda _now_ns: None
        self.on_first_overload: Callable[[], None] | None = None
        self.load = Load(SIMULATED_BUDGET_S if clock.simulated else BUDGET_S)
        self.busy_s = 0.0
        self.skipped = 0
        self._now_ns, self._first_s = 0, math.inf
        self._worked_s = self._handed_s = 0.0
        self._imu_stamp_ns = 0
        self._imu_output_ns: int | None = None
        """On the node's clock."""
        estimator.expect_silence()
        self._start_timer(endpoints)

    def drain(self) -> None:
        """Take what waits, so that what is done next comes after it."""
        self._recovering(self._cycle, self._take, self._clock.now_ns())

    def hand_on(self) -> None:
        """Give the estimator's log to all that read it."""
        log, self._handed_s = self._estimator.take_log(), self._worked_s
        for restart in log.restarts:
            self.pacer.restart()
            self.pacer.shift(restart.step_ns)
            self.published = None
            if restart.reason not in SEAMLESS:
                self._kept = None
            elif self._kept:
                self._kept.stamp_ns += restart.step_ns
        self._read(log)

    def heard_until_ns(self) -> int:
        """A time on the node's clock, before which every message has been taken."""
        if not (
            self.load.overloaded and time.monotonic() - self._worked_s < 4 * self.load.budget_s
        ):
            self.drain()  # In an overload, this would be a cycle with no output.
        self._recovering(self.hand_on)
        return self._now_ns

    def _start_timer(self, endpoints: Endpoints) -> None:
        period_ns = self.pacer.period_ns
        tick_ns = period_ns / math.ceil(period_ns / round(LONGEST_WAIT_S * 1e9))
        if self._clock.simulated:
            endpoints.timer(min(tick_ns / 1e9, CLOCK_POLL_S), self._tick)
        else:  # In step with the grid, so that a stamp is fresh when it is published.
            time.sleep(float(-time.time_ns() % tick_ns) / 1e9)
            endpoints.timer((math.ceil(tick_ns) + 0.5) / 1e9, self._tick)

    def _tick(self) -> None:
        now_ns = self._clock.now_ns()
        if (
            not self._clock.simulated
            or self.pacer.is_due(now_ns)
            or time.monotonic() - self._worked_s >= LONGEST_WAIT_S
        ):
            self._recovering(self._cycle, self._on_time, now_ns)
            self._recovering(self.after_output, now_ns)
        if self.load.overloaded and (announce := self.on_first_overload):
            self.on_first_overload = None
            announce()

    def _on_time(self, now_ns: int) -> None:
        self._take(now_ns)
        if self.pacer.last_ns is None and self._awaits_second_sensor():
            return
        if self._imu_output_ns is not None:
            self._publish_at_imu(now_ns)
            if abs(now_ns - self._imu_output_ns) < IMU_SILENCE_NS:
                return
        stamps = self.pacer.due(now_ns, self._estimator.newest_ns)
        for stamp_ns in stamps:
            if stamp_ns == stamps[-1] or (not self.load.overloaded and self.load.left_s > 0.0):
                self._publish_at(stamp_ns)
            else:
                self.skipped += 1

    def _awaits_second_sensor(self) -> bool:
        """A first output in the future would make TF's listeners refuse the ones after it."""
        if self._estimator.newest_ns is None:
            return False
        self._first_s = min(self._first_s, time.monotonic())
        return self._estimator.clock_in_doubt and time.monotonic() - self._first_s < SECOND_SENSOR_S

    def _on_imu(self, topic: str, data: bytes) -> None:
        def work(now_ns: int) -> None:
            self._take(now_ns, Waiting(now_ns, topic, data))
            self._publish_at_imu(now_ns)

        self._recovering(self._cycle, work, self._clock.now_ns())

    def _note_imu_stamp(self) -> None:
        for sensor, _, stamp_ns, _ in reversed(self._estimator.log.arrivals):
            if sensor.message_type == records.IMU:
                self._imu_stamp_ns = stamp_ns
                return

    def _publish_at_imu(self, now_ns: int) -> None:
        stamp_ns, self._imu_stamp_ns = self._imu_stamp_ns, 0
        newest_ns = self._estimator.newest_ns
        # An IMU whose stamps are stray or far behind must not keep the timer from publishing.
        if stamp_ns and newest_ns is not None and 0 <= newest_ns - stamp_ns < AGREED_NS:
            self._imu_output_ns = now_ns
            if self.pacer.claim(now_ns, newest_ns, stamp_ns):
                self._publish_at(stamp_ns)

    def _publish_at(self, stamp_ns: int) -> None:
        if estimate := self._estimator.estimate(stamp_ns):
            self._publish(estimate)
            self.published = estimate
            if math.isfinite(sum(estimate.position + estimate.orientation + estimate.velocity)):
                self._kept = estimate

    def _take(self, now_ns: int, *first: Waiting) -> None:
        leap_ns, self._now_ns = now_ns - self._now_ns, now_ns
        stepped = self._follow_step(now_ns, leap_ns)
        fell_back = leap_ns < -AGREED_NS and not (stepped or self.pacer.offset_ns)
        leapt = leap_ns > STALL_S * 1e9
        self.before_input()
        batch = [*first, *self.inputs.take()]
        if leapt and self._clock.simulated:  # The first of a backlog must not find the rest silent.
            for topic in {each.topic for each in batch}:
                self.inputs.on_loss(topic)
        deliver = self._deliver_in_step if self._in_step else self.inputs.deliver
        self.load.admit(batch, partial(deliver, now_ns), self._fuse)
        if fell_back:
            self.pacer.restart()
            # From the stamps alone, a short loop of a bag looks like late readings.
            if (self._estimator.newest_ns or 0) > now_ns + AGREED_NS:
                self._estimator.restart(TIME_FELL_BACK)
        if self._follows_imu:
            self._note_imu_stamp()
        if self._estimator.log.restarts:
            self.hand_on()
        self.before_output()

    def _follow_step(self, now_ns: int, leap_ns: int) -> bool:
        """If the node's clock has been set, the output stays on the readings' until they follow."""
        if not self._clock.simulated:
            if step_ns := self._clock.take_step_ns():
                self._estimator.expect_step(step_ns)
        elif leap_ns == now_ns or self._estimator.newest_ns is None:
            return False
        else:
            fell_far = leap_ns < -AGREED_NS and not self._estimator.may_loop_to(now_ns)
            step_ns = leap_ns if fell_far or leap_ns > LONGEST_GAP_NS else 0
        if step_ns:
            self.pacer.shift(-step_ns)
            for topic in self.inputs.queues:
                self.inputs.on_loss(topic)
        return bool(step_ns)

    def _deliver_in_step(self, now_ns: int, batch: Sequence[Waiting]) -> None:
        """Each output comes before the readings that arrived after its time, as in replay. So the
        track does not depend on how fast a bag is played, or on how its messages are bunched."""
        for each in batch:
            self.inputs.deliver(now_ns, (each,))
            if self._estimator.log.restarts:
                self.hand_on()
            if not self.load.overloaded and self.load.left_s > 0.0:
                for stamp_ns in self.pacer.passed(now_ns, self._estimator.newest_ns or 0):
                    self._publish_at(stamp_ns)

    def _fuse(self) -> None:
        self._estimator.estimate(self._estimator.newest_ns or 0)

    def _cycle(self, work: Callable[[int], None], now_ns: int) -> None:
        before_s, self._worked_s = self._worked_s, time.monotonic()
        if self._worked_s - before_s > STALL_S:
            self._estimator.expect_silence()
            for topic in self.inputs.queues:
                self.inputs.on_loss(topic)
        self.load.begin()
        work(now_ns)
        if self._worked_s - self._handed_s >= LOG_S or self._follows_imu:
            self.hand_on()
        self.busy_s += self.load.end()

    def _recovering(self, step: Callable[..., None], *arguments: object) -> None:
        """After a failure, which is logged further up, the estimator's state cannot be trusted."""
        try:
            step(*arguments)
        except Exception:
            try:
                self._estimator.restart(FAILED, self._kept)
            finally:
                self.hand_on()
            raise
