"""Once a second: what is wrong goes to the log, once, and how things stand to `/diagnostics`."""

import math
import time
from collections.abc import Iterator

from kf_estimator.compiled import COMPILED
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.health import diagnostics
from kf_estimator.health.findings import ERROR, WARNING, Episode, Finding, Logbook, Symptom
from kf_estimator.health.monitor import Monitor
from kf_estimator.messages import records
from kf_estimator.messages.cdr import encoder
from kf_estimator.ros.endpoints import Endpoints
from kf_estimator.ros.estimator import node_findings
from kf_estimator.ros.estimator.clock import NodeClock
from kf_estimator.ros.estimator.cycle import Cycle
from kf_estimator.ros.estimator.outputs.transforms import Transforms
from kf_estimator.ros.estimator.readiness import Readiness
from kf_estimator.ros.estimator.wiring import wiring_symptoms

PERIOD_S = 1.0
DISCOVERY_S = 3.0
"""DDS may take this long to find a publisher that is already there, or one that has restarted."""
ANNOUNCE_EVERY_S = 0.2
"""A change of `localization_lost` is reported at once, but no more often than this."""
_ADVICE = "" if COMPILED else " The filter is not compiled: run `kf-estimator doctor`."


class Supervision:
    def __init__(
        self,
        endpoints: Endpoints,
        estimator: Estimator,
        monitor: Monitor,
        clock: NodeClock,
        cycle: Cycle,
        readiness: Readiness,
        transforms: Transforms | None,
        tf_wanted: bool,
    ) -> None:
        self._node, self._estimator, self._monitor = endpoints.node, estimator, monitor
        self._clock, self._cycle, self._readiness = clock, cycle, readiness
        self._transforms, self._tf_wanted = transforms, tf_wanted
        self._logbook = Logbook()
        self._losses: dict[object, Episode] = {}
        self._began_s = self._checked_s = time.monotonic()
        self._absent_s = dict.fromkeys(estimator.sensors, self._began_s)
        """Since when a sensor's topic has had no publisher."""
        self._busy_s = self._busy_share = 0.0
        self._announced_s = -math.inf
        self._outlet = endpoints.outlet(diagnostics.TYPE, diagnostics.TOPIC)
        endpoints.timer(PERIOD_S, self._check)
        cycle.on_first_overload = self._check
        readiness.on_change = self._announce

    def _announce(self, now_ns: int) -> None:
        if self._outlet.wanted and time.monotonic() - self._announced_s >= ANNOUNCE_EVERY_S:
            self._announced_s = time.monotonic()
            self._publish(now_ns or None)

    def _check(self) -> None:
        # By the present time, a busy node would take its sensors for silent.
        now_ns = self._cycle.heard_until_ns() or None
        now_s = time.monotonic()
        self._logbook.enter(self._symptoms(now_s), time.monotonic_ns())
        self._cycle.inputs.heard.clear()
        for finding in self._logbook.unlogged() + self._monitor.new_findings(now_ns):
            self._log(finding)
        self._busy_share = (self._cycle.busy_s - self._busy_s) / (now_s - self._checked_s)
        self._busy_s, self._checked_s = self._cycle.busy_s, now_s
        if self._outlet.wanted:
            self._publish(now_ns)

    def _publish(self, now_ns: int | None) -> None:
        monitor, cycle, name = self._monitor, self._cycle, self._node.get_fully_qualified_name()
        findings = self._logbook.findings() + monitor.reviewed_findings()
        whole = monitor.filter_status()
        load = {"busy_share": self._busy_share, "outputs_skipped": cycle.skipped}
        statuses = [diagnostics.of_filter(name, whole, findings, self._readiness.reason, **load)]
        for key, sensor in self._estimator.sensors.items():
            status = monitor.sensor_status(key, now_ns)
            topic = sensor.settings.topic
            lost = {
                "queue_overflows": cycle.inputs.overflows[topic],
                "dropped_in_overload": cycle.load.dropped[topic],
            }
            statuses.append(diagnostics.of_sensor(name, key, status, findings, **lost))
        report = records.Diagnostics(now_ns or 0, "", statuses)
        self._outlet.send(encoder(records.DIAGNOSTICS)(report))

    def _symptoms(self, now_s: float) -> Iterator[Symptom]:
        settled, cycle = now_s - self._began_s > DISCOVERY_S, self._cycle
        if not self._clock.now_ns():
            if settled:
                yield Symptom(node_findings.NO_CLOCK, "", {})
        elif cycle.pacer.offset_ns:
            yield Symptom(node_findings.OTHER_CLOCK, "", {"offset": cycle.pacer.offset_ns * 1e-9})
        if dropped := cycle.load.dropped.total():
            sensors = self._estimator.sensors.items()
            names = [name for name, each in sensors if cycle.load.dropped[each.settings.topic]]
            details = {"sensors": ", ".join(names), "taken": cycle.load.taken, "advice": _ADVICE}
            episode = self._episode(node_findings.OVERLOADED, dropped)
            yield Symptom(node_findings.OVERLOADED, "", details, episode)
        if cycle.skipped:
            yield Symptom(node_findings.OUTPUT_SKIPPED, "", {}, self._episode(None, cycle.skipped))
        for name, sensor in self._estimator.sensors.items():
            queue = cycle.inputs.queues[sensor.settings.topic]
            if self._node.count_publishers(queue.subscription.topic_name):
                self._absent_s.pop(name, None)
            else:
                self._absent_s.setdefault(name, now_s)
            absent = now_s - self._absent_s.get(name, now_s) > DISCOVERY_S
            if sensor.settings.topic not in cycle.inputs.heard:  # Asking the graph is slow.
                yield from wiring_symptoms(self._node, sensor, queue.subscription, absent)
            if count := cycle.inputs.overflows[sensor.settings.topic]:
                details = {"topic": queue.subscription.topic_name, "depth": queue.depth}
                yield Symptom(node_findings.QUEUE_FULL, name, details, self._episode(name, count))
        if self._transforms:
            yield from self._transforms.symptoms()
            yield from self._transforms.missing_driver() if settled else ()
        elif self._tf_wanted:
            yield Symptom(node_findings.TF_OFF, "", {})

    def _episode(self, key: object, count: int) -> Episode:
        """When a counter last rose."""
        episode = self._losses.setdefault(key, Episode())
        if count > episode.count:
            episode.add(time.monotonic_ns())
            episode.count = count
        return episode

    def _log(self, finding: Finding) -> None:
        logger = self._node.get_logger()
        # rclpy ties a severity to each line that logs, so these cannot be one call.
        if finding.severity == ERROR:
            logger.error(str(finding))
        elif finding.severity == WARNING:
            logger.warning(str(finding))
        else:
            logger.info(str(finding))
