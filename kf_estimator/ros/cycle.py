"""What the active node does over and over: take the messages, fuse them, publish what is due."""

import math
import time
from collections.abc import Callable

from kf_estimator.config.settings import Settings
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.ros.clock import NodeClock
from kf_estimator.ros.endpoints import Endpoints
from kf_estimator.ros.inputs import Inputs
from kf_estimator.ros.pacing import Pacer

LONGEST_WAIT_S = 0.05
"""However slow the output, the queues are emptied this often."""
CLOCK_POLL_S = 0.005
"""Simulated time may run at any speed, so it is looked at often. That costs little."""


class Cycle:
    def __init__(
        self,
        endpoints: Endpoints,
        settings: Settings,
        estimator: Estimator,
        clock: NodeClock,
        publish: Callable[[Estimate], None],
    ) -> None:
        self._estimator, self._clock, self._publish = estimator, clock, publish
        self.pacer = Pacer(settings.rate)
        self.inputs = Inputs(endpoints, estimator, clock.simulated)
        self._worked_s = 0.0
        period_s = self.pacer.period_ns / 1e9
        tick_s = period_s / math.ceil(period_s / LONGEST_WAIT_S)
        endpoints.timer(min(tick_s, CLOCK_POLL_S) if clock.simulated else tick_s, self._tick)

    def _tick(self) -> None:
        now_ns, start_s = self._clock.now_ns(), time.monotonic()
        waited = start_s - self._worked_s >= LONGEST_WAIT_S
        if self._clock.simulated and not (waited or self.pacer.is_due(now_ns)):
            return
        self._worked_s = start_s
        self.inputs.drain(now_ns)
        for stamp_ns in self.pacer.due(now_ns, self._estimator.newest_ns):
            if estimate := self._estimator.estimate(stamp_ns):
                self._publish(estimate)
