"""`odometry/local`: the estimate in the odom frame, where it drifts but never jumps."""

import math

import numpy as np

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.frames.odom import LONGEST_STEP_S
from kf_estimator.fusion.unknowns import UNKNOWN_ANGLE_VARIANCE
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.messages import records

LOCAL_TOPIC = "odometry/local"


class LocalOdometry:
    """The pose is an integral of the twist. So its sigma is the integral of the twist's, which is
    a bound however the twist's errors are correlated in time."""

    def __init__(self, odom_frame: str, base_frame: str) -> None:
        self._frames = odom_frame, base_frame
        self._sigmas = np.zeros(6)
        self._last_ns = 0
        self._pose: Rigid | None = None

    def add(self, estimate: Estimate, odom_T_base: Rigid | None) -> None:
        dt = (estimate.stamp_ns - self._last_ns) * 1e-9
        self._last_ns, self._pose = estimate.stamp_ns, odom_T_base
        if 0.0 < dt <= LONGEST_STEP_S:
            growth = np.sqrt(np.abs(np.diag(estimate.twist_covariance)))
            speed = math.hypot(*estimate.velocity)
            growth[:2] = growth[:2].max() + speed * self._sigmas[5]
            growth[2] += speed * self._sigmas[3:5].max()
            self._sigmas += growth * dt
            self._sigmas[3:] = np.minimum(self._sigmas[3:], math.sqrt(UNKNOWN_ANGLE_VARIANCE))

    def record(self, estimate: Estimate) -> records.Odometry | None:
        """Of the estimate that was added last."""
        if self._pose is None:
            return None
        return records.Odometry(
            estimate.stamp_ns,
            *self._frames,
            *self._pose,
            np.diag(self._sigmas**2).ravel().tolist(),
            estimate.velocity,
            estimate.rate,
            estimate.twist_covariance.ravel().tolist(),
        )
