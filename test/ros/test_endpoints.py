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
