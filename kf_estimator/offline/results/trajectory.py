"""A whole run's estimates, held in memory."""

from array import array
from dataclasses import dataclass

import numpy as np

from kf_estimator.compiled import Array, Indices
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.messages import records

_SHAPES = ((3,), (4,), (3,), (3,), (6, 6), (6, 6))


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The fields of `nav_msgs/Odometry`, with a row for each stamp."""

    stamps_ns: Indices
    positions: Array
    """(n, 3), in the world frame."""
    orientations: Array
    """(n, 4) quaternions as (x, y, z, w)."""
    velocities: Array
    """(n, 3), in the base's axes."""
    angular_velocities: Array
    pose_covariances: Array
    """(n, 6, 6): position, then rotation about the world's axes."""
    twist_covariances: Array


class TrajectoryBuilder:
    def __init__(self) -> None:
        self._stamps_ns = array("q")
        self._columns = [array("d") for _ in _SHAPES]

    def add_estimate(self, each: Estimate) -> None:
        spreads = each.pose_covariance.ravel().tolist(), each.twist_covariance.ravel().tolist()
        self._add(
            each.stamp_ns, each.position, each.orientation, each.velocity, each.rate, *spreads
        )

    def add_odometry(self, each: records.Odometry) -> None:
        motion = each.position, each.orientation, each.linear, each.angular
        self._add(each.stamp_ns, *motion, each.pose_covariance, each.twist_covariance)

    def build(self) -> Trajectory:
        arrays = (np.reshape(each, (-1, *shape)) for each, shape in zip(self._columns, _SHAPES))
        return Trajectory(np.array(self._stamps_ns), *arrays)

    def _add(self, stamp_ns: int, *fields: records.Floats) -> None:
        self._stamps_ns.append(stamp_ns)
        for column, values in zip(self._columns, fields, strict=True):
            column.extend(values)
