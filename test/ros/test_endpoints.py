import time
from itertools import count

import pytest

from kf_estimator.messages import records
from test.ros.bench import Bench

pytestmark = pytest.mark.ros


def test_a_message_that_waits_in_a_queue_lets_the_executor_sleep():
    from rclpy.executors import SingleThreadedExecutor

    from kf_estimator.ros.endpoints import Endpoints, qos_profile

    looks = count()

    class Counting(SingleThreadedExecutor):
        def can_execute(self, entity):
            next(looks)
            return super().can_execute(entity)

    with Bench() as bench, Endpoints(bench.node) as endpoints:
        queue = endpoints.queue(records.IMU, "/imu", qos_profile(10))
        bench.connect(records.IMU, "/imu")
        bench.send(records.IMU, "/imu", records.Imu(1, ""))
        executor = Counting(context=bench.node.context)
        executor.add_node(bench.node)
        for _ in range(3):
            executor.spin_once(0.1)
        assert len(queue.take()) == 1
    assert next(looks) < 100


def test_a_timer_event_that_was_queued_before_closing_is_not_run():
    from kf_estimator.ros.endpoints import Endpoints

    calls = []
    with Bench() as bench:
        with Endpoints(bench.node) as endpoints:
            endpoints.timer(60.0, lambda: calls.append(1))
            queued = list(bench.node.timers)[-1].callback
            queued()
        queued()
    assert calls == [1]


def test_a_step_of_the_computers_clock_is_told_once(monkeypatch):
    from kf_estimator.ros.estimator.clock import NodeClock

    with Bench() as bench:
        clock, true_ns = NodeClock(bench.node), time.time_ns
        assert clock.take_step_ns() == 0
        monkeypatch.setattr(time, "time_ns", lambda: true_ns() - 2 * 10**9)
        assert clock.take_step_ns() == pytest.approx(-2e9, abs=3e8)
        assert clock.take_step_ns() == 0
