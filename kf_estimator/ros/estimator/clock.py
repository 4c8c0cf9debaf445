"""The node's clock, read without waking the process for each `/clock` message."""

import time
from typing import Any

from kf_estimator.fusion.stamps import AGREED_NS
from kf_estimator.ros.endpoints import Queue


class NodeClock:
    def __init__(self, node: Any) -> None:
        self.simulated = bool(node.get_parameter("use_sim_time").value)
        self._simulated_ns = 0
        self._boot_ns = time.time_ns() - time.monotonic_ns()
        # So far the only subscription is the one that rclpy has made for simulated time.
        self._queues = [Queue(node, each) for each in list(node.subscriptions)]

    def now_ns(self) -> int:
        """Zero in simulated time until `/clock` has published."""
        if not self.simulated:
            return time.time_ns()
        for queue in self._queues:
            for message, _ in queue.take():
                self._simulated_ns = message.clock.sec * 1_000_000_000 + message.clock.nanosec
        return self._simulated_ns

    def take_step_ns(self) -> int:
        """By how much the computer's clock has been set since the last call."""
        before_ns, now_ns = time.monotonic_ns(), time.time_ns()
        step_ns = now_ns - before_ns - self._boot_ns
        if abs(step_ns) < AGREED_NS or time.monotonic_ns() - before_ns > AGREED_NS // 2:
            return 0
        self._boot_ns += step_ns
        return step_ns
