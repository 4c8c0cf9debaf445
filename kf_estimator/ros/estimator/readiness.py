"""After each cycle: whether the output may be driven on."""

import time
from collections.abc import Callable

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.health.lost import NOT_STARTED, LostWatch
from kf_estimator.ros.endpoints import Endpoints
from kf_estimator.ros.estimator.cycle import Cycle
from kf_estimator.ros.estimator.outputs.lock import VALID_S, LostFlag

BEHIND = "the node is behind its readings"
NO_CLOCK = "there is no clock to tell a silence by"
LEAST_STEP_S = 0.025
"""Cycles that follow sooner than this, on both clocks, are not judged."""
FRESH_NS = 100_000_000
"""A published estimate serves for so long. With a slower output, one is made for the purpose."""
LOG_EVERY_S = 5.0


class Readiness:
    def __init__(
        self,
        endpoints: Endpoints,
        estimator: Estimator,
        watch: LostWatch,
        flag: LostFlag,
        cycle: Cycle,
    ) -> None:
        self._estimator, self._watch, self._flag = estimator, watch, flag
        self._cycle, self._logger = cycle, endpoints.node.get_logger()
        self.reason = NOT_STARTED
        """Why the robot is lost. Empty if it is not."""
        self.on_change: Callable[[int], None] = lambda _now_ns: None
        """Called when it has become lost, or has ceased to be."""
        self._judged_s, self._judged_ns = time.monotonic(), 0
        self._was_found = False
        cycle.after_output = self._judge
        endpoints.callback(flag.set, True)

    def _judge(self, now_ns: int) -> None:
        """`now_ns` is when the cycle began."""
        now_s = time.monotonic()
        step_s = now_s - self._judged_s
        if step_s < LEAST_STEP_S and abs(now_ns - self._judged_ns) < LEAST_STEP_S * 1e9:
            return
        self._judged_s, self._judged_ns = now_s, now_ns
        estimate = self._estimate(now_ns) if now_ns else None
        reason = self._watch.reason(estimate, now_ns)
        if reason:  # The readings that have come since the log was read may put that right.
            self._cycle.hand_on()
            reason = self._watch.reason(estimate, now_ns) if now_ns else NO_CLOCK
        if reason not in (NOT_STARTED, NO_CLOCK) and (
            step_s > VALID_S or self._cycle.load.overloaded
        ):
            reason = BEHIND
        self._flag.set(bool(reason))
        changed, self.reason = bool(reason) != bool(self.reason), reason
        if changed:
            self._log()
            self.on_change(now_ns)

    def _estimate(self, now_ns: int) -> Estimate | None:
        published, newest_ns = self._cycle.published, self._estimator.newest_ns
        if newest_ns is None:
            return None
        present_ns = max(self._cycle.pacer.reach_ns(now_ns), newest_ns)
        if published and abs(present_ns - published.stamp_ns) < FRESH_NS:
            return published
        return self._estimator.estimate(present_ns)

    def restart(self) -> None:
        self._flag.set(True)  # Before the service that asked for it has answered.
        self._judged_ns = 0

    def _log(self) -> None:
        if self.reason:
            text = f"Localization is lost: {self.reason}."
            self._logger.warning(text, throttle_duration_sec=LOG_EVERY_S)
        elif self._was_found:
            self._logger.info("Localization is back.", throttle_duration_sec=LOG_EVERY_S)
        self._was_found = True
