"""Publishers, subscriptions, services and timers that carry bytes, and are destroyed together."""

import importlib
import math
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial, wraps
from itertools import islice
from threading import Event
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.exceptions import NameValidationException
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from kf_estimator.errors import SettingsError

OVERRIDABLE = (
    QoSPolicyKind.RELIABILITY,
    QoSPolicyKind.DURABILITY,
    QoSPolicyKind.HISTORY,
    QoSPolicyKind.DEPTH,
)
OUTPUT_DEPTH = 100
"""After a stall the outputs that are due leave in a burst, which has to fit."""
MOST_DEPTH = 5000
"""Fast DDS keeps no more messages for a subscription. With a greater depth it drops the newest."""
FAILURE_LOG_S = 30.0
SUBSCRIBER_STAYS_S = 1.0


def message_class(type_name: str) -> Any:
    """The class of a type such as `sensor_msgs/msg/Imu`."""
    package, *_, name = type_name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError):
        raise SettingsError(f"the message type {type_name} is not installed.") from None


def qos_profile(
    depth: int, reliability: str = "reliable", durability: str = "volatile"
) -> QoSProfile:
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy[reliability.upper()],
        durability=DurabilityPolicy[durability.upper()],
    )


def limited_depth(node: Any, depth: int, what: str) -> int:
    if depth > MOST_DEPTH:
        node.get_logger().warning(
            f"{what}: a depth of {depth} is limited to {MOST_DEPTH}, the most that Fast DDS keeps. "
            "Lower it to that."
        )
    return min(depth, MOST_DEPTH)


class Queue:
    """A subscription that never wakes the process: its messages wait in DDS until `take`."""

    def __init__(self, node: Any, subscription: Any, wakes: bool = False) -> None:
        """With `wakes` it stays with the executor, and `take` gets what that has not yet."""
        self.subscription = subscription
        self.depth = min(max(subscription.qos_profile.depth, 1), MOST_DEPTH)
        self._node, self._wakes = node, wakes
        if not wakes:
            # An executor serves every subscription in this list, and rclpy has no way to opt out.
            node._subscriptions.remove(subscription)
            # While a message waits, Fast DDS ends at once any wait for the subscription's events.
            for handler in subscription.event_handlers:
                node.remove_waitable(handler)

    def take(self) -> list[tuple[Any, dict[str, Any]]]:
        """The waiting messages, oldest first and at most `depth`, each with its times from DDS."""
        subscription, handle = self.subscription, self.subscription.handle
        with handle:
            take = partial(handle.take_message, subscription.msg_type, subscription.raw)
            return list(islice(iter(take, None), self.depth))

    def destroy(self) -> None:
        if not self._wakes:
            self._node._subscriptions.append(self.subscription)
            for handler in self.subscription.event_handlers:
                self._node.add_waitable(handler)
        self._node.destroy_subscription(self.subscription)


class Outlet:
    """A publisher that can tell whether a message is worth making."""

    def __init__(self, publisher: Any) -> None:
        self.send: Callable[[Any], None] = publisher.publish
        self.topic: str = publisher.topic_name
        self._count = publisher.get_subscription_count
        latched = publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
        self._wanted_until_s = math.inf if latched else -math.inf

    @property
    def wanted(self) -> bool:
        """Asking DDS costs, so a subscriber is taken to stay for a while."""
        now_s = time.monotonic()
        if now_s > self._wanted_until_s and self._count() > 0:
            self._wanted_until_s = now_s + SUBSCRIBER_STAYS_S
        return now_s <= self._wanted_until_s


class Endpoints(ExitStack):
    """All that it creates lasts until `close`. Each topic's QoS takes ROS's `qos_overrides`."""

    def __init__(self, node: Any) -> None:
        super().__init__()
        self.node = node
        self._overridable = QoSOverridingOptions(OVERRIDABLE)
        self._overrides: set[str] = set()

    def resolved(self, topic: str) -> str:
        """The full name, after the namespace and the remaps."""
        with _naming(topic):
            return str(self.node.resolve_topic_name(topic))

    def takes(self, override: str) -> bool:
        """Whether a `qos_overrides` parameter applies to one of these topics."""
        section, _, policy = override.rpartition(".")
        return section in self._overrides and policy.upper() in (p.name for p in OVERRIDABLE)

    def outlet(self, type_name: str, topic: str, fixed_qos: bool = False) -> Outlet:
        with _naming(topic):
            publisher = self.node.create_publisher(
                message_class(type_name),
                topic,
                qos_profile(OUTPUT_DEPTH),
                qos_overriding_options=None if fixed_qos else self._overridable,
            )
        self.callback(self.node.destroy_publisher, publisher)
        if not fixed_qos:
            self._overrides.add(f"qos_overrides.{publisher.topic_name}.publisher")
        return Outlet(publisher)

    def queue(
        self,
        type_name: str,
        topic: str,
        qos: QoSProfile,
        raw: bool = True,
        on_message: Callable[[Any], None] | None = None,
    ) -> Queue:
        """Only with `on_message` does a message wake the process."""
        qos.depth = limited_depth(self.node, qos.depth, f"qos.depth of {topic}")
        with _naming(topic):
            subscription = self.node.create_subscription(
                message_class(type_name),
                topic,
                self._surviving(on_message or (lambda _: None)),
                qos,
                raw=raw,
                qos_overriding_options=self._overridable,
            )
        self._overrides.add(f"qos_overrides.{subscription.topic_name}.subscription")
        queue = Queue(self.node, subscription, wakes=on_message is not None)
        self.callback(queue.destroy)
        return queue

    def service(self, kind: Any, name: str, answer: Callable[[Any, Any], Any]) -> None:
        """`answer` fills in the response that it is given."""
        attempt = self._surviving(answer)

        def respond(request: Any, response: Any) -> Any:
            attempt(request, response)
            return response

        self.callback(self.node.destroy_service, self.node.create_service(kind, name, respond))

    def timer(self, period_s: float, on_time: Callable[[], None]) -> None:
        """On the steady clock, which runs whatever `/clock` does."""
        timer = self.node.create_timer(
            period_s, self._surviving(on_time), clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self.callback(self.node.destroy_timer, timer)

    def _surviving(self, callback: Callable[..., None]) -> Callable[..., None]:
        """A robot is better served by a node that reports a failure than by one that exits."""
        closed = Event()  # An executor still runs the events that it had queued before that.
        self.callback(closed.set)

        def call(*arguments: Any) -> None:
            try:
                if not closed.is_set():
                    callback(*arguments)
            except Exception:
                logger = self.node.get_logger()
                logger.error(traceback.format_exc(), throttle_duration_sec=FAILURE_LOG_S)

        return wraps(callback)(call)  # rclpy goes by the signature.


@contextmanager
def _naming(topic: str) -> Iterator[None]:
    try:
        yield
    except (NameValidationException, RuntimeError, TypeError, ValueError, AttributeError) as error:
        cause = " ".join(str(error).split(", at ")[0].split())
        raise SettingsError(
            f"cannot use the topic {topic!r}; check its name and its qos_overrides: {cause}"
        ) from None
