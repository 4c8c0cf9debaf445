"""Plays a scenario on its topics, with `ground_truth` and `/clock`. Some take `cmd_vel`."""

import math
import time
from dataclasses import dataclass, fields
from difflib import get_close_matches

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from kf_estimator.config.checking import checked
from kf_estimator.config.outputs import ODOMETRY_TOPIC
from kf_estimator.declare import declaration, setting
from kf_estimator.messages import records
from kf_estimator.messages.cdr import decoder, encoder
from kf_estimator.ros.endpoints import Endpoints, qos_profile
from kf_estimator.ros.estimator.parameters import ROS_DECLARES
from kf_estimator.simulation.follower import STOP, Command
from kf_estimator.simulation.registry import DEFAULT_SCENARIO, scenario_named
from kf_estimator.simulation.run import Run, odometry_of_truth
from kf_estimator.simulation.scenario import (
    COMMAND_TOPIC,
    COMMAND_TYPE,
    START_NS,
    TRUTH_TOPIC,
    Truth,
)

CLOCK_TOPIC = "/clock"
TICK_S = 0.005
LONGEST_TICK_S = 0.05
"""Time lost in a longer stall is not made up, since a burst could overflow a subscriber."""
MOST_IN_A_TICK = 200
"""Messages. At a speed that needs more, the clock slows to match."""
LAST_SUBSCRIBER_S, MORE_SUBSCRIBERS_S = 0.5, 1.5
"""How long to wait after the latest subscriber: when every sensor has one, and when some have."""
LINGER_S = 0.3
"""After the end, so that the last messages are delivered."""
LEAD_S, LEAD_PERIODS = 0.3, 3.0
"""In lockstep, how far the clock may be ahead of the estimate: the longer of these.
With a robot to steer it is the periods alone, since that lead delays the commands."""
CRAWL = 0.05
"""The speed beyond that. It is not zero, because the estimator may be waiting for a reading."""
COMMAND_TIMEOUT_NS = 500_000_000
"""As a motor driver does, the robot stops when its last command is this old."""
MISSPELLING_LIKENESS = 0.75
"""One wrong letter in four."""


@dataclass(frozen=True, kw_only=True)
class SimulatorSettings:
    scenario: str = setting(DEFAULT_SCENARIO, "", "The scenario to play.")
    seed: int = setting(0, "", "Seed of the random errors.")
    noise: float = setting(1.0, "", "Multiplies the standard deviation of the sensors' noise.")
    duration: float = setting(0.0, "s", "Simulated seconds. 0 means the scenario's own.")
    speed: float = setting(1.0, "", "Simulated seconds in a real one.", above=0.0, at_most=1e6)
    wait: bool = setting(True, "", "Start only once a sensor's topic has a subscriber.")
    lockstep: bool = setting(
        False,
        "",
        f"Slow down while {ODOMETRY_TOPIC}, or a {COMMAND_TOPIC} that it takes, lags behind.",
    )


class RemoteHelm:
    """The latest command on `COMMAND_TOPIC`."""

    def __init__(self, endpoints: Endpoints) -> None:
        qos, self._logger = qos_profile(1, "best_effort"), endpoints.node.get_logger()
        self._queue = endpoints.queue(COMMAND_TYPE, COMMAND_TOPIC, qos, raw=False)
        self._command, self.heard_ns = STOP, START_NS

    def listen(self, now_ns: int) -> None:
        for twist, _ in self._queue.take():
            self._command, self.heard_ns = Command(twist.linear.x, twist.angular.z), now_ns
            if not math.isfinite(sum(self._command)):
                self._command = STOP
                self._logger.warning(f"{COMMAND_TOPIC} is not finite, so it stops.", once=True)

    def __call__(self, truth: Truth) -> Command:
        return self._command if truth.stamp_ns - self.heard_ns < COMMAND_TIMEOUT_NS else STOP


class Lockstep:
    """Follows the estimator's output and the commands, to tell when they have fallen behind."""

    def __init__(self, endpoints: Endpoints, rate_hz: float, helm: RemoteHelm | None) -> None:
        self._queue = endpoints.queue(records.ODOMETRY, ODOMETRY_TOPIC, qos_profile(1))
        self._decode = decoder(records.ODOMETRY)
        self._lead_ns = round(max(0.0 if helm else LEAD_S, LEAD_PERIODS / rate_hz) * 1e9)
        self._estimated_ns, self._helm = START_NS, helm

    def room_ns(self, now_ns: int) -> int:
        """How far the clock may advance."""
        for data, _ in self._queue.take():
            self._estimated_ns = self._decode(data).stamp_ns
        steered_ns = self._helm.heard_ns if self._helm else now_ns
        return min(self._estimated_ns, steered_ns) + self._lead_ns - now_ns


class SimulatorNode(Node):
    def __init__(self) -> None:
        super().__init__("simulator_node", automatically_declare_parameters_from_overrides=True)
        self.finished = False
        given = self._declared()
        scenario = scenario_named(given.scenario)
        run = Run(scenario, given.seed, given.noise, given.duration or None)
        self._speed, self._end_ns, self._settings = given.speed, run.end_ns, run.settings()
        self._sensor_topics, endpoints = tuple(scenario.topics), Endpoints(self)
        self._helm = helm = RemoteHelm(endpoints) if scenario.course else None
        self._deliveries = run.deliveries(helm)
        self._next = next(self._deliveries, None)
        types = {**scenario.topics, TRUTH_TOPIC: records.ODOMETRY, CLOCK_TOPIC: records.CLOCK}
        self._outlets = {topic: endpoints.outlet(kind, topic) for topic, kind in types.items()}
        self._encoders = {topic: encoder(kind) for topic, kind in types.items()}
        self._lockstep = Lockstep(endpoints, self._settings.rate, helm) if given.lockstep else None
        self._now_ns, self._last_s, self._subscribed = START_NS, time.monotonic(), 0
        self._stage = self._wait if given.wait else self._play
        endpoints.timer(TICK_S, lambda: self._stage(time.monotonic()))
        if given.wait:
            self.get_logger().info(f"Waiting for a subscriber to {', '.join(scenario.topics)}.")

    def _declared(self) -> SimulatorSettings:
        given = {name: each.value for name, each in self.get_parameters_by_prefix("").items()}
        own, values = [each.name for each in fields(SimulatorSettings)], {}
        for name in given.keys() - ROS_DECLARES:
            self.undeclare_parameter(name)
            # `checked` refuses a misspelling. Other names may be the estimator's, in a shared file.
            if get_close_matches(name, own, cutoff=MISSPELLING_LIKENESS):
                values[name] = given[name]
        for each in fields(SimulatorSettings):
            # Typed dynamically, so that 2 passes for 2.0. `checked` names any other mistake.
            descriptor = ParameterDescriptor(
                description=declaration(each).meaning, read_only=True, dynamic_typing=True
            )
            values[each.name] = self.declare_parameter(each.name, each.default, descriptor).value
        return checked(SimulatorSettings, values)

    def _wait(self, now_s: float) -> None:
        """An estimator need not read every sensor, so the wait for the others has to end."""
        subscribed = sum(self._outlets[topic].wanted for topic in self._sensor_topics)
        if subscribed != self._subscribed:
            self._subscribed, self._last_s = subscribed, now_s
        patience_s = (
            LAST_SUBSCRIBER_S if subscribed == len(self._sensor_topics) else MORE_SUBSCRIBERS_S
        )
        if now_s - self._last_s >= (patience_s if subscribed else math.inf):
            seconds = (self._end_ns - START_NS) * 1e-9
            self.get_logger().info(f"Playing {seconds:g} s at speed {self._speed:g}.")
            self._stage, self._last_s = self._play, now_s

    def _play(self, now_s: float) -> None:
        if self._helm:
            self._helm.listen(self._now_ns)
        until_ns, self._last_s = self._now_ns + self._step_ns(now_s - self._last_s), now_s
        for _ in range(MOST_IN_A_TICK):
            if self._next is None or self._next[1] > until_ns:
                self._now_ns = until_ns
                break
            topic, self._now_ns, record = self._next
            if topic == TRUTH_TOPIC:
                record = odometry_of_truth(record, self._settings)
            self._send(topic, record)
            self._next = next(self._deliveries, None)
        self._send(CLOCK_TOPIC, min(self._now_ns, self._end_ns))
        if self._next is None and self._now_ns >= self._end_ns:
            self.get_logger().info("The scenario has ended.")
            self._stage = self._linger

    def _step_ns(self, elapsed_s: float) -> int:
        real_ns = min(elapsed_s, LONGEST_TICK_S) * 1e9
        room_ns = self._lockstep.room_ns(self._now_ns) if self._lockstep else math.inf
        return round(min(real_ns * self._speed, max(room_ns, real_ns * CRAWL)))

    def _linger(self, now_s: float) -> None:
        self._send(CLOCK_TOPIC, self._end_ns)  # Its subscribers are best effort.
        self.finished = now_s - self._last_s >= LINGER_S

    def _send(self, topic: str, record: object) -> None:
        self._outlets[topic].send(self._encoders[topic](record))
