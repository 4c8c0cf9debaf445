"""The other side of the wire: a node of the test's own, and estimator nodes as real processes."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from unittest.mock import patch

from kf_estimator.messages import records
from kf_estimator.messages.cdr import DECODED_TYPES, decoder, encoder
from kf_estimator.ros.demo.loopback import loopback_environment

PATIENCE_S = 120.0
"""Only a failing test waits this long, or one on a busy machine with nothing compiled yet."""
SECOND_NS = 1_000_000_000
START_NS = 1000 * SECOND_NS
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"


class Bench(ExitStack):
    """Owns a DDS domain and its simulated time."""

    def __init__(self, environment=None):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        super().__init__()
        self.environment = environment or loopback_environment()
        self.enter_context(patch.dict(os.environ, self.environment))
        context = rclpy.Context()
        context.init(args=[])
        self.callback(context.try_shutdown)
        self.node = rclpy.create_node("bench", context=context, start_parameter_services=False)
        self.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self._publishers, self._clients, self._lists, self._queues = {}, {}, {}, []
        self.now_ns = START_NS
        self.clock_runs = True

    def start(self, log, *arguments, **options):
        process = Process(log, self.environment, arguments, **options)
        self.callback(process.end)
        return process

    def publisher(self, type_name, topic, **qos):
        from kf_estimator.ros.endpoints import message_class, qos_profile

        if topic not in self._publishers:
            kind, profile = message_class(type_name), qos_profile(1000, **qos)
            self._publishers[topic] = self.node.create_publisher(kind, topic, profile)
        return self._publishers[topic]

    def send(self, type_name, topic, record, **qos):
        data = record if isinstance(record, bytes) else encoder(type_name)(record)
        self.publisher(type_name, topic, **qos).publish(data)

    def drop(self, topic):
        self.node.destroy_publisher(self._publishers.pop(topic))

    def subscribers(self, publisher):
        """Other than this node."""
        found = self.node.get_subscriptions_info_by_topic(publisher.topic_name)
        return [each for each in found if each.node_name != self.node.get_name()]

    def connect(self, type_name, topic, **qos):
        """Wait until someone subscribes."""
        publisher = self.publisher(type_name, topic, **qos)
        self.until(publisher.get_subscription_count, f"a subscriber to {topic}")

    def heard(self, type_name, topic, reliability="reliable", durability="volatile"):
        """A list that fills with the topic's records, or with its messages if it has no record."""
        from kf_estimator.ros.endpoints import Queue, message_class, qos_profile

        if topic not in self._lists:
            raw = type_name in DECODED_TYPES
            kind, profile = message_class(type_name), qos_profile(5000, reliability, durability)
            queue = Queue(
                self.node, self.node.create_subscription(kind, topic, id, profile, raw=raw)
            )
            self.callback(queue.destroy)
            self._lists[topic] = []
            self._queues.append((queue, decoder(type_name) if raw else None, self._lists[topic]))
        return self._lists[topic]

    def until(self, condition, what, meanwhile=None):
        """Returns the condition's first true value."""
        deadline = time.monotonic() + PATIENCE_S
        while True:
            if self.clock_runs:
                self.send(records.CLOCK, "/clock", self.now_ns)
            for queue, decode, messages in self._queues:
                messages += [decode(data) if decode else data for data, _ in queue.take()]
            if result := condition():
                return result
            assert time.monotonic() < deadline, f"waited in vain for {what}"
            if meanwhile:
                meanwhile()
            time.sleep(0.005)

    def call(self, kind, name, **fields):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
        client = self._clients[name]
        self.until(client.service_is_ready, name)
        return self.answer(client.call_async(kind.Request(**fields)), name)

    def answer(self, future, name):
        self.until(future.done, f"an answer from {name}", lambda: self._executor.spin_once(0.0))
        return future.result()

    def status(self, name, condition):
        """The next entry of that name in `/diagnostics` whose level, message and values fit."""
        arrays = self.heard(DIAGNOSTICS, "/diagnostics")
        self.until(lambda: True, "")
        arrays.clear()

        def find():
            entries = [entry for array in arrays for entry in array.status if entry.name == name]
            return next(filter(condition, map(_values, entries)), None)

        return self.until(find, f"diagnostics of {name}")


def _values(entry):
    pairs = {pair.key: pair.value for pair in entry.values}
    return pairs | {"level": ord(entry.level), "message": entry.message}


class Process:
    def __init__(self, log, environment, arguments, prelude="pass", drop_in=None):
        """`prelude` is Python that runs before the node does. `drop_in` names another node."""
        self._log = log
        module, main = ("drop_in.main", drop_in) if drop_in else ("estimator_node", "main")
        script = f"import sys; {prelude}; from kf_estimator.ros.{module} import {main} as main"
        folder = {"ROS_LOG_DIR": str(log.parent), "PYTHONPATH": os.pathsep.join(sys.path)}
        with log.open("w") as file:
            self.popen = subprocess.Popen(
                [sys.executable, "-c", f"{script}; sys.exit(main())", "--ros-args", *arguments],
                env=os.environ | environment | folder,
                stdout=file,
                stderr=subprocess.STDOUT,
            )

    @property
    def log(self):
        return self._log.read_text()

    def interrupt(self):
        """Ctrl-C twice, as under `ros2 launch`. Returns the exit status."""
        for _ in range(2):
            self.popen.send_signal(signal.SIGINT)
            time.sleep(0.05)
        return self.popen.wait(PATIENCE_S)

    def end(self):
        self.popen.kill()
        self.popen.wait()
