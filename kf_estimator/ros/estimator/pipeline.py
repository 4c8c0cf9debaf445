"""The parts of a configured node, and how they connect. A cleanup throws all of it away."""

import time
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from kf_estimator.compiled import COMPILED, WHY_NOT_COMPILED
from kf_estimator.config.angles import angle_findings
from kf_estimator.config.build import build_estimator
from kf_estimator.config.outputs import stays_continuous
from kf_estimator.config.settings import Settings
from kf_estimator.errors import DataError
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.frames.glide import Glide
from kf_estimator.fusion.frames.odom import IntegratedOdom, world_pose
from kf_estimator.fusion.log import FAILED, SEAMLESS, Log
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.health.lost import LostWatch
from kf_estimator.health.monitor import Monitor
from kf_estimator.ros.endpoints import Endpoints
from kf_estimator.ros.estimator.clock import NodeClock
from kf_estimator.ros.estimator.controls import Controls
from kf_estimator.ros.estimator.cycle import Cycle
from kf_estimator.ros.estimator.outputs.lock import LostFlag
from kf_estimator.ros.estimator.outputs.publishing import Publishing
from kf_estimator.ros.estimator.outputs.transforms import Transforms
from kf_estimator.ros.estimator.particle_count import affordable
from kf_estimator.ros.estimator.pause import Pause
from kf_estimator.ros.estimator.readiness import Readiness
from kf_estimator.ros.estimator.role import ESTIMATOR_NODE, Role
from kf_estimator.ros.estimator.supervision import Supervision
from kf_estimator.ros.estimator.warm_start import WarmStart
from kf_estimator.system import extras
from kf_estimator.system.garbage_collector import calm_collector
from kf_estimator.system.memory import release_start_up_memory

SAVE_PERIOD_S = 60.0
"""Robots are often switched off at the battery, so the warm-start file is kept fresh."""


class Pipeline:
    def __init__(
        self,
        endpoints: Endpoints,
        settings: Settings,
        clock: NodeClock,
        flag: LostFlag,
        role: Role = ESTIMATOR_NODE,
    ) -> None:
        """Raises an `EstimatorError` if the settings cannot be run."""
        if role.drop_in and settings.publish.wait_for_position is None:
            settings = replace(settings, publish=replace(settings.publish, wait_for_position=False))
        self._node, self._settings, self._clock = endpoints.node, settings, clock
        self._flag, self._role = flag, role
        for finding in angle_findings(settings):
            self._node.get_logger().warning(str(finding))
        began_s = time.monotonic()
        self.estimator = estimator = build_estimator(
            settings if clock.simulated else affordable(settings), role.drop_in
        )
        self._warm_start = self._load_warm_start()
        self._warm_up(began_s)
        self._monitor = Monitor(estimator, tf=True)
        limits = settings.publish.lost_position_sigma, settings.publish.lost_heading_sigma
        self._watch = LostWatch(estimator, self._monitor.carriers, *limits)
        self._publishing = Publishing(endpoints, settings, estimator, role, clock.simulated)
        self.pause, self._integrated = Pause(estimator), IntegratedOdom()
        self._glide = Glide(not role.drop_in and stays_continuous(settings))
        self._readiness: Readiness | None = None
        self._transforms: Transforms | None = None
        if find_spec("tf2_msgs"):
            base_label = role.base_label or settings.frames.base
            self._transforms = Transforms(endpoints, settings, estimator, base_label)

    def activate(self, endpoints: Endpoints) -> None:
        """Subscribe and publish until `endpoints` is closed."""
        settings, estimator, clock = self._settings, self.estimator, self._clock
        self._integrated.restart()
        for topic in estimator.topics:
            self._excuse(topic)
        cycle = Cycle(endpoints, settings, estimator, clock, self._publish, self._read)

        def excuse(topic: str) -> None:
            cycle.hand_on()
            self._excuse(topic)

        cycle.inputs.on_loss = cycle.load.on_loss = excuse
        endpoints.callback(cycle.hand_on)
        if self._transforms:
            cycle.before_input = self._transforms.refresh
        world = settings.frames.world_name
        holders = self.pause, self._glide
        Controls(endpoints, estimator, cycle, *holders, world, self._find_frame, self._role)
        unmounted = any(section.mount is None for section in settings.sensors.values())
        tf_wanted = unmounted or settings.publish.tf != "none"
        readiness = Readiness(endpoints, estimator, self._watch, self._flag, cycle)
        self._readiness = readiness
        Supervision(
            endpoints,
            estimator,
            self._monitor,
            clock,
            cycle,
            readiness,
            self._transforms,
            tf_wanted,
        )
        if self._warm_start:
            endpoints.timer(SAVE_PERIOD_S, self._save)
            endpoints.callback(self._save)
        queues = cycle.inputs.queues.values()
        topics = ", ".join(queue.subscription.topic_name for queue in queues)
        self._node.get_logger().info(f"Active. Waiting for readings on {topics}.")

    def _excuse(self, topic: str) -> None:
        self._monitor.resume(topic, self._clock.now_ns())

    def _read(self, log: Log) -> None:
        for restart in log.restarts:
            self._watch.restart(restart.reason)
            self.pause.forget(restart.reason)
            if self._readiness:
                self._readiness.restart()
            self._glide.read(restart)
            if restart.reason != FAILED:
                self._integrated.restart(restart.step_ns)
            if restart.reason not in SEAMLESS:
                self._publishing.forget()
        self._monitor.read(log)

    def _publish(self, estimate: Estimate) -> None:
        estimate = self._glide.shown(self.pause.shown(estimate))
        odom_T_base = self._odom_pose(estimate)
        self._publishing.publish(estimate, odom_T_base)
        if self._transforms:
            self._transforms.publish(estimate, odom_T_base)

    def _odom_pose(self, estimate: Estimate) -> Rigid | None:
        publish = self._settings.publish
        if self._settings.frames.world == "odom":
            return world_pose(estimate)
        if publish.tf == "map_to_odom":
            return self._transforms.driver_pose(estimate) if self._transforms else None
        wanted = publish.tf == "all" or publish.local_odometry
        return self._integrated.pose_at(estimate) if wanted else None

    def _find_frame(self, frame: str) -> Rigid | None:
        return self._transforms.find(frame) if self._transforms else None

    def _warm_up(self, began_s: float) -> None:
        settings = self._settings
        release_start_up_memory()  # Before as well, which lowers the peak.
        self.estimator.warm_up(waits=False)
        release_start_up_memory()
        calm_collector()
        how = "compiled by Numba" if COMPILED else "not compiled"
        if not COMPILED:
            disabled = "NUMBA_DISABLE_JIT" in WHY_NOT_COMPILED
            fix = "unset NUMBA_DISABLE_JIT" if disabled else extras.command_for(["numba"])
            self._node.get_logger().warning(
                f"{WHY_NOT_COMPILED}, so the filter takes four to ten times the CPU. Run `{fix}`."
            )
        self._node.get_logger().info(
            f"Backend {settings.backend} with model {settings.model}, {how}; "
            f"ready in {time.monotonic() - began_s:.1f} s."
        )

    def _load_warm_start(self) -> WarmStart | None:
        if not self._settings.warm_start:
            return None
        path, logger = Path(self._settings.warm_start), self._node.get_logger()
        warm_start = WarmStart(path, self.estimator, self._node.get_fully_qualified_name())
        try:
            logger.info(f"Warm start from {path}: {warm_start.load()}.")
        except DataError as error:
            self._warn_of_file(error)
            return None
        return warm_start

    def _save(self) -> None:
        try:
            if self._warm_start:
                self._warm_start.save()
        except DataError as error:
            self._warn_of_file(error)

    def _warn_of_file(self, error: DataError) -> None:
        self._node.get_logger().warning(
            f"No warm start: {error}. The file is left as it is, and nothing is saved; "
            "remove it or change warm_start.",
            throttle_duration_sec=60 * SAVE_PERIOD_S,
        )
