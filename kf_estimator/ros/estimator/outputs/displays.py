"""Messages for people to look at: the path so far, and a belief that is no ellipse."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.messages.wire import LITTLE_ENDIAN, append, append_string

PATH, POSE_ARRAY = "nav_msgs/msg/Path", "geometry_msgs/msg/PoseArray"
OCCUPANCY_GRID = "nav_msgs/msg/OccupancyGrid"
PATH_STEP_NS = SECOND_NS // 5
MOST_POSES = 1000
"""More arrows than this only slow RViz down."""
MOST_PIXELS = 1000
"""Along a side of the picture of a histogram."""


class Trail:
    """The latest poses, a few for each second."""

    def __init__(self, length: int, frame: str) -> None:
        self._poses: deque[tuple[int, Sequence[float]]] = deque(maxlen=length)
        self._frame = frame

    def add(self, estimate: Estimate) -> None:
        due = not self._poses or estimate.stamp_ns - self._poses[-1][0] >= PATH_STEP_NS
        if due and estimate.position_known:
            self._poses.append((estimate.stamp_ns, estimate.position + estimate.orientation))

    def clear(self) -> None:
        self._poses.clear()

    def path(self, estimate: Estimate) -> bytes:
        message: Any = bytearray(_start(estimate.stamp_ns, self._frame, "I", len(self._poses)))
        for stamp_ns, pose in self._poses:
            # Only the length modulo 8 decides the padding, so a short tail can stand for it all.
            tail = bytes(len(message) % 8)
            message += append(_header(tail, stamp_ns, self._frame), "7d", *pose)[len(tail) :]
        return bytes(message)


def particles(estimator: Estimator, estimate: Estimate, frame: str) -> bytes:
    """A `PoseArray`, drawn by weight so that the arrows are as dense as the belief."""
    poses, weights = _support(estimator, estimate)
    count = min(len(weights), MOST_POSES)
    shares = np.cumsum(weights) / weights.sum()
    drawn = poses[np.searchsorted(shares, (np.arange(count) + 0.5) / count)]
    return _start(estimate.stamp_ns, frame, f"I{drawn.size}d", count, *drawn.ravel().tolist())


def histogram(estimator: Estimator, estimate: Estimate, frame: str) -> bytes:
    """An `OccupancyGrid` over x and y, in which the most probable cell is 100."""
    poses, weights = _support(estimator, estimate)
    (xs, columns), (ys, rows) = (
        np.unique(poses[:, k].round(9), return_inverse=True) for k in (0, 1)
    )
    cells = np.zeros((len(ys), len(xs)))
    np.add.at(cells, (rows, columns), weights)
    steps = [float(np.diff(each).min()) if len(each) > 1 else math.inf for each in (xs, ys)]
    side = min(steps) if min(steps) < math.inf else 1.0
    side = max(side, float(max(np.ptp(xs), np.ptp(ys))) / MOST_PIXELS)
    (left, across), (bottom, up) = _pixels(xs, side), _pixels(ys, side)
    picture = np.ceil(100.0 * cells[np.ix_(up, across)] / cells.max() - 1e-3).astype(np.int8)
    origin = (left, bottom, 0.0, 0.0, 0.0, 0.0, 1.0)
    info = (0, 0, side, len(across), len(up), *origin, picture.size)
    return _start(estimate.stamp_ns, frame, "iIf2I7dI", *info) + picture.tobytes()


def _pixels(centres: Array, side: float) -> tuple[float, Any]:
    """The low edge of square pixels that cover the cells, and the cell under each."""
    width = float(np.ptp(centres)) / (len(centres) - 1) if len(centres) > 1 else side
    low, count = float(centres[0]) - 0.5 * width, max(round(len(centres) * width / side), 1)
    under = ((np.arange(count) + 0.5) * side / width).astype(int)
    return low, np.minimum(under, len(centres) - 1)


def _support(estimator: Estimator, estimate: Estimate) -> tuple[Array, Array]:
    """A row of position and quaternion for each state of the belief, and its weight."""
    backend: Any = estimator.backend
    parts = [(*backend.support(each.belief), each.log_weight) for each in estimate.hypotheses]
    states = np.concatenate([states for states, _, _ in parts])
    weights = np.concatenate([w * math.exp(log - parts[0][2]) for _, w, log in parts])
    base = estimator.model.kinematics(states.T, estimator.model.control())
    columns = np.broadcast_arrays(*base.position, *base.attitude, weights)
    return np.column_stack(columns[:7]), weights


def _header(message: bytes, stamp_ns: int, frame: str) -> bytes:
    return append_string(append(message, "iI", *divmod(stamp_ns, SECOND_NS)), frame)


def _start(stamp_ns: int, frame: str, fields: str, *values: float) -> bytes:
    return append(_header(LITTLE_ENDIAN, stamp_ns, frame), fields, *values)
