"""The `toggle` service's off state: readings are ignored, and the last pose is published on."""

import math
from copy import copy
from dataclasses import replace

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.log import SEAMLESS, TIME_LEAPT
from kf_estimator.geometry.vectors import ZERO
from kf_estimator.messages import records
from kf_estimator.sensors.values import UNIT_TOLERANCE


class Pause:
    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self._on = True
        self._disabled: list[str] = []
        self._held: Estimate | None = None
        self._newest_ns: int | None = None
        self._last: Estimate | None = None

    @property
    def holding(self) -> bool:
        """From switching off until the first reading after switching on."""
        return self._held is not None

    def switch(self, on: bool) -> bool:
        """Returns whether that changed anything."""
        if on == self._on:
            return False
        self._on, sensors = on, self._estimator.sensors
        if not on:
            self._disabled = [name for name, each in sensors.items() if each.settings.enabled]
            self._held, self._newest_ns = self._held or copy(self._last), self._estimator.newest_ns
        for name in self._disabled:
            self._estimator.configure(name, replace(sensors[name].settings, enabled=on))
        return True

    def shown(self, estimate: Estimate) -> Estimate:
        """What to publish for an estimate."""
        if self._held is None:
            self._last = estimate
            return estimate
        held = copy(self._held)
        held.stamp_ns = estimate.stamp_ns
        held.velocity = held.rate = held.acceleration = ZERO
        return held

    def show(self, pose: records.Pose) -> None:
        """Hold another pose, if it is a sound one."""
        unit = abs(math.hypot(*pose.orientation) - 1.0) <= UNIT_TOLERANCE
        if self._held is not None and unit and math.isfinite(sum(pose.position)):
            self._held.position, self._held.orientation = tuple(pose[2]), tuple(pose[3])

    def resume(self) -> records.Pose | None:
        """Stop holding once readings flow again. Gives the pose for dead reckoning to go on from.

        With a sensor of the position there is none: that sensor shows where the robot has got to.
        """
        held, estimator = self._held, self._estimator
        if held is None or not self._on or estimator.newest_ns == self._newest_ns:
            return None
        self._held = None
        if any(each.surveyed or "x" in each.measured_axes() for each in estimator.sensors.values()):
            return None
        covariance = tuple(held.pose_covariance.ravel().tolist())
        return records.Pose(0, "", held.position, held.orientation, covariance)

    def forget(self, reason: str) -> None:
        """The estimator has restarted."""
        if reason not in (*SEAMLESS, TIME_LEAPT):  # A leap is what a long pause looks like.
            self._held = self._last = None
