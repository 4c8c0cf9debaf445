"""The sensors' topics. Their messages wait in DDS, and reach the estimator in batches."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from operator import itemgetter
from typing import Any

from kf_estimator.errors import SettingsError
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.messages import records
from kf_estimator.messages.cdr import MalformedMessage, decoder
from kf_estimator.ros.endpoints import Endpoints, Queue, qos_profile
from kf_estimator.ros.estimator.load import Waiting
from kf_estimator.system.construction import new_tuple

_arrival = itemgetter(0)


class Inputs:
    def __init__(
        self,
        endpoints: Endpoints,
        estimator: Estimator,
        simulated: bool,
        on_imu: Callable[[str, bytes], None] | None = None,
    ) -> None:
        """If given, `on_imu` gets the topic and bytes of each IMU message as it arrives."""
        self._estimator, self._simulated = estimator, simulated
        self.queues: dict[str, Queue] = {}
        self.overflows: Counter[str] = Counter()
        """How often each topic's queue was found full. DDS then drops its oldest messages."""
        self.heard: set[str] = set()
        """The topics that have brought a message since this was last cleared."""
        self.on_loss: Callable[[str], None] = lambda _topic: None
        self._decoders: dict[str, Callable[[Any], Any]] = {}
        for topic, (sensor, *_) in estimator.topics.items():
            kind, qos, raw = sensor.message_type, sensor.settings.qos, not sensor.whole_message
            profile = qos_profile(qos.depth, qos.reliability, qos.durability)
            wake = partial(on_imu, topic) if on_imu and raw and kind == records.IMU else None
            self.queues[topic] = endpoints.queue(kind, topic, profile, raw, wake)
            self._decoders[topic] = decoder(kind) if raw else lambda message: message
        if on_imu and all(s.message_type != records.IMU for s in estimator.sensors.values()):
            raise SettingsError("publish.on_imu is set, but no sensor is an IMU.")

    def take(self) -> list[Waiting]:
        """All that waits, in the order in which it arrived."""
        batch = []
        for topic, queue in self.queues.items():
            if taken := queue.take():
                self.heard.add(topic)
                if len(taken) == queue.depth > 1:
                    self.overflows[topic] += 1
                    self.on_loss(topic)
                for data, info in taken:
                    batch.append(new_tuple(Waiting, (info["received_timestamp"], topic, data)))
        batch.sort(key=_arrival)
        return batch

    def deliver(self, now_ns: int, batch: Iterable[Waiting]) -> None:
        decoders, receive, simulated = self._decoders, self._estimator.receive, self._simulated
        for received_ns, topic, data in batch:
            try:
                message = decoders[topic](data)
            except MalformedMessage as error:
                message = error
            # Some middlewares leave the time of reception at zero.
            receive(topic, message, (now_ns if simulated else received_ns or now_ns) or None)
