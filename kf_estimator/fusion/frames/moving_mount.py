"""A sensor on a joint: where it is at each reading, and what the joint adds to that reading."""

import math
from collections import deque
from collections.abc import Iterator
from copy import copy
from typing import Any, NamedTuple

from kf_estimator.fusion.frames.tree import FrameTree, MovingLink
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import Vector, minus, scaled, to_rotation_vector, vector_at
from kf_estimator.messages import records
from kf_estimator.sensors.assembly import connect
from kf_estimator.sensors.base import Rig, Sensor

LONGEST_WAIT_NS = records.SECOND_NS // 2
"""A reading waits this long for the transform of its stamp. After that, the joint stands."""
MOST_WAITING = 2000
HALF_SPAN_NS = 5_000_000
"""The joint's velocity is its change from this long before a stamp to this long after."""
SAME = 1e-5
"""Metres or radians. A mount that differs by less has not moved."""
CARRIED_SPEED = 0.01
"""m/s. A joint that carries an accelerometer faster adds a force that TF is too coarse to give."""


class Received(NamedTuple):
    """A record on its way in."""

    sensor: Sensor
    message: Any
    arrival_ns: int | None


class MovingMount:
    """For a frame that no static transform leads to.

    It gives each reading to a copy of the sensor that has the mount of the reading's stamp.
    """

    def __init__(self, sensor: Sensor, rig: Rig, tree: FrameTree, frames: tuple[str, str]):
        """`frames` are the base's and the sensor's."""
        self._rig, self._tree, self._frames = rig, tree, frames
        self._sensor = self._copy = sensor
        self._waiting: deque[Received] = deque()
        self._first_ns = 0
        self.found = False
        """Whether `/tf` has joined the frame to the base."""

    @property
    def is_idle(self) -> bool:
        return not self._waiting

    def hold(self, received: Received) -> None:
        self._first_ns = self._first_ns or self._stamp_of(received.message)
        self._waiting.append(received)

    def first_mount(self) -> Rigid | None:
        """Given once, when `/tf` has joined the frame to the base."""
        if self.found or not (self._waiting and self._tree.is_carried(*self._frames)):
            return None
        self.found, self._first_ns = True, self._stamp_of(self._waiting[0].message)
        return self._at(self._first_ns)

    def released(self, newest_ns: int, patient: bool) -> Iterator[Received]:
        """The readings whose mount is known, in their order. Unless `patient`, all of them."""
        waiting = self._waiting
        while waiting and (not patient or self._is_due(newest_ns)):
            received = waiting.popleft()
            yield self._mounted(*received[1:]) if self.found else received

    def _is_due(self, newest_ns: int) -> bool:
        next_ns, last_ns = (self._stamp_of(self._waiting[k].message) for k in (0, -1))
        known_ns = min((link.newest_ns for link in self._links()), default=self._first_ns)
        now_ns = max(last_ns, newest_ns)
        # Many robots send fixed mounts on /tf, and slowly. Those are waited for only at first.
        is_fixed = not self._sensor.mount_moves and abs(now_ns - self._first_ns) > LONGEST_WAIT_NS
        return (
            is_fixed
            or (
                known_ns >= next_ns + HALF_SPAN_NS
                and all(link.oldest_ns < known_ns for link in self._links())
            )
            or now_ns - known_ns > LONGEST_WAIT_NS
            or len(self._waiting) > MOST_WAITING
        )

    def _stamp_of(self, message: Any) -> int:
        return self._sensor.stamp_of(message) + self._sensor.time_offset_ns

    def _mounted(self, message: Any, arrival_ns: int | None) -> Received:
        sensor, stamp_ns = self._sensor, self._stamp_of(message)
        mount, half_ns = self._at(stamp_ns), HALF_SPAN_NS
        # Before the first transform there is none to look back to.
        from_ns = max(stamp_ns - half_ns, *(link.oldest_ns for link in self._links()), 0)
        step = self._at(from_ns).inverted() @ self._at(from_ns + 2 * half_ns)
        sensor.mount_moves |= _differ(mount, sensor.mount) or _differ(step, Rigid())
        if not sensor.mount_moves:
            return Received(sensor, message, arrival_ns)
        if _differ(mount, self._copy.mount) or self._copy.settings is not sensor.settings:
            self._copy = copy(sensor)  # Readings in the history keep the copy that read them.
            self._copy.mount = mount
            connect(self._copy, self._rig)
        velocity = scaled(step.position, 0.5e9 / half_ns)
        rate = scaled(to_rotation_vector(step.rotation), 0.5e9 / half_ns)
        return Received(self._copy, _without_joint(sensor, message, velocity, rate), arrival_ns)

    def _links(self) -> list[MovingLink]:
        return self._tree.moving_links(*self._frames) if self.found else []

    def _at(self, stamp_ns: int) -> Rigid:
        return self._tree.find(*self._frames, stamp_ns) or self._copy.mount


def _differ(first: Rigid, second: Rigid) -> bool:
    step = first.inverted() @ second
    return math.hypot(*step.position, *step.rotation[:3]) > SAME


def _without_joint(sensor: Any, message: Any, velocity: Vector, rate: Vector) -> Any:
    """The record as if the joint stood. The joint's motion is in the sensor's axes."""
    in_own_axes = getattr(sensor.settings, "velocity_frame", "body") in ("body", "header")
    if isinstance(message, records.Imu):
        own = scaled(rate, 1.0 / getattr(sensor, "to_radians", 1.0))
        message = message._replace(
            angular_velocity=minus(vector_at(message.angular_velocity, 0), own)
        )
        # An IMU that drives the model is itself the point that is tracked, wherever it goes.
        if math.hypot(*velocity) > CARRIED_SPEED and not sensor.drives:
            return message._replace(linear_acceleration_covariance=records.ABSENT_3X3)
    elif isinstance(message, records.Twist | records.Odometry) and in_own_axes:
        return message._replace(
            linear=minus(vector_at(message.linear, 0), velocity),
            angular=minus(vector_at(message.angular, 0), rate),
        )
    return message
