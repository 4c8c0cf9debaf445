"""The bag that replay writes: what the node would have published, and the innovations."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kf_estimator.config import outputs
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.frames.odom import IntegratedOdom, world_pose
from kf_estimator.fusion.log import Log
from kf_estimator.fusion.outcome import Outcome
from kf_estimator.health import diagnostics
from kf_estimator.health.lost import LostWatch
from kf_estimator.messages import records
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.offline.bags.writer import BagWriter
from kf_estimator.offline.replay.session import Session

NODE = "/estimator_node"

_Message = tuple[str, str, object]
"""The topic, the type and the record."""


@contextmanager
def output_bag(path: Path, session: Session) -> Iterator["OutputBag"]:
    with BagWriter(path) as writer:
        bag = OutputBag(writer, session)
        yield bag
        session.monitor.findings()  # Its last look is the last of the diagnostics.
        bag.close()


class OutputBag:
    """Messages are recorded at their stamps. Where those fall back, the bag's time runs on."""

    def __init__(self, writer: BagWriter, session: Session) -> None:
        self._writer, self._settings = writer, session.settings
        self._estimator, self._monitor = session.estimator, session.monitor
        self._odom = IntegratedOdom()
        publish, self._lost = self._settings.publish, ""
        limits = publish.lost_position_sigma, publish.lost_heading_sigma
        self._watch = LostWatch(self._estimator, self._monitor.carriers, *limits)
        self._earlier: Estimate | None = None
        self._shift_ns = self._recorded_ns = 0
        self._waiting: list[tuple[int, _Message]] = []
        self._topics: dict[tuple[str, ...], str] = {}
        self._reviews = 0

    def read(self, log: Log) -> None:
        for outcome in log.outcomes:
            self._add_innovations(outcome)
        for restart in log.restarts:
            self._odom.restart(restart.step_ns)
            self._watch.restart(restart.reason)
        if self._reviews != self._monitor.reviews:
            self._add_diagnostics()

    def add(self, estimate: Estimate) -> None:
        stamp_ns = estimate.stamp_ns
        if self._earlier is not None and stamp_ns <= self._earlier.stamp_ns:
            self._shift_ns = self._recorded_ns + round(SECOND_NS / self._settings.rate) - stamp_ns
        self._waiting += [(stamp_ns, message) for message in self._published(estimate)]
        self._write(stamp_ns)
        self._earlier = estimate

    def close(self) -> None:
        self._add_diagnostics()
        self._write(self._estimator.newest_ns or 0)

    def _write(self, until_ns: int) -> None:
        for stamp_ns, (topic, type_name, record) in self._waiting:
            self._recorded_ns = max(self._recorded_ns, min(stamp_ns, until_ns) + self._shift_ns)
            self._writer.write(topic, type_name, self._recorded_ns, record)
        self._waiting.clear()

    def _published(self, estimate: Estimate) -> Iterator[_Message]:
        frames, estimator = self._settings.frames, self._estimator
        odometry = outputs.odometry_of(estimate, frames)
        yield outputs.ODOMETRY_TOPIC, records.ODOMETRY, odometry
        yield outputs.POSE_TOPIC, records.POSE_WITH_COVARIANCE, outputs.pose_of(odometry)
        self._lost = self._watch.reason(estimate, self._monitor.arrival_of(estimate.stamp_ns))
        yield outputs.LOST_TOPIC, records.BOOL, bool(self._lost)
        if self._settings.publish.acceleration:
            axes = estimator.model.axes
            acceleration = outputs.acceleration_of(estimate, frames, axes, self._earlier)
            yield outputs.ACCELERATION_TOPIC, records.ACCEL_WITH_COVARIANCE, acceleration
        if fix := outputs.fix_of(estimate, frames, estimator.datum):
            yield outputs.FIX_TOPIC, records.NAV_SAT_FIX, fix
        if self._settings.publish.tf != "none":
            yield records.TF_TOPIC, records.TF, self._transforms(estimate)

    def _transforms(self, estimate: Estimate) -> list[records.Transform]:
        """The whole chain, even with `map_to_odom`: no wheel driver is in this bag."""
        frames, world_T_base = self._settings.frames, world_pose(estimate)
        links = [(frames.odom, frames.base, world_T_base)]
        if frames.world == "map":
            odom_T_base = self._odom.pose_at(estimate)
            map_T_odom = world_T_base @ odom_T_base.inverted()
            links = [(frames.odom, frames.base, odom_T_base)]
            if outputs.is_on_map(estimate, self._settings.publish):
                links.insert(0, (frames.map, frames.odom, map_T_odom))
        return [records.Transform(estimate.stamp_ns, a, b, *pose) for a, b, pose in links]

    def _add_innovations(self, outcome: Outcome) -> None:
        for check in outcome.checks:
            if len(check.innovation.residual):
                values = dict(zip(check.observation.noise.rows.tolist(), check.innovation.residual))
                vector = [values.get(row, math.nan) for row in range(3)]
                record = records.Point(outcome.stamp_ns, "", vector)
                message = self._topic(outcome.sensor, check.channel), records.VECTOR, record
                self._waiting.append((outcome.stamp_ns, message))

    def _topic(self, *names: str) -> str:
        """In ROS's names, a part is made of ASCII letters, digits and _, and has no digit first."""
        if names not in self._topics:
            parts = (re.sub(r"\W|^(?=\d)", "_", name, flags=re.ASCII) for name in names)
            topic = "/".join(["/innovations", *parts])
            while topic in self._topics.values():
                topic += "_"
            self._topics[names] = topic
        return self._topics[names]

    def _add_diagnostics(self) -> None:
        monitor, stamp_ns = self._monitor, self._estimator.newest_ns
        self._reviews, findings = monitor.reviews, monitor.reviewed_findings()
        if stamp_ns is not None:
            statuses = [diagnostics.of_filter(NODE, monitor.filter_status(), findings, self._lost)]
            for name in self._estimator.sensors:
                status = monitor.sensor_status(name)
                statuses.append(diagnostics.of_sensor(NODE, name, status, findings))
            record = records.Diagnostics(stamp_ns, "", statuses)
            self._waiting.append((stamp_ns, (diagnostics.TOPIC, records.DIAGNOSTICS, record)))
