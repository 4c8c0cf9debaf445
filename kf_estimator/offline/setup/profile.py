"""The facts about one topic on which the choice of settings rests."""

import math
from collections import Counter
from typing import Any

from kf_estimator.fusion.mounts import bare
from kf_estimator.messages import records
from kf_estimator.offline.setup.topics import SENSOR_TYPES, Candidate
from kf_estimator.sensors.types.beacon_range import MOST_BEACONS
from kf_estimator.sensors.types.gps import ALTITUDES

CLIMB_M = 0.5
"""A robot whose height changes by more than this is not on a floor."""
CHANCE_SIGMAS = 5.0
"""A height summed from velocities must also be this many times what their noise would give."""
LONGEST_STEP_NS = 1_000_000_000


class Profile:
    """`add` each of the topic's messages. Its memory is flat."""

    def __init__(self, candidate: Candidate) -> None:
        self.name, self.topic, self.message_type = candidate
        self.type = SENSOR_TYPES[self.message_type]
        self.count = self.stamped = self.longest_gap_ns = 0
        self.frames: Counter[str] = Counter()
        """Those that could be mounts or beacons, with how often each was named."""
        self.first_fix: tuple[float, ...] | None = None
        self.oriented = self.climbs = False
        self._first_height: float | None = None
        self._last_ns = 0
        self._rise_m = self._rise_variance = 0.0

    @property
    def frame(self) -> str:
        return self.frames.most_common(1)[0][0] if self.frames else ""

    def add(self, message: Any) -> None:
        self.count += 1
        step_ns = message.stamp_ns - self._last_ns
        if self.type in ("odometry", "twist") and 0 < step_ns <= LONGEST_STEP_NS:
            self._rise(message.linear[2] * step_ns * 1e-9)
        if message.stamp_ns > 0:
            if self.stamped:
                self.longest_gap_ns = max(self.longest_gap_ns, step_ns)
            self.stamped, self._last_ns = self.stamped + 1, message.stamp_ns
        frame = bare(message.child_frame if self.type == "odometry" else message.frame)
        if frame in self.frames or len(self.frames) < MOST_BEACONS:
            self.frames[frame] += 1

    def sample(self, message: Any) -> None:
        """The checks that need only some of the messages."""
        if isinstance(message, records.Imu):
            given = message.orientation_covariance[0] != -1.0
            self.oriented |= given and any(message.orientation[:3])
        elif isinstance(message, records.NavSatFix) and self.first_fix is None:
            latitude, longitude, altitude = message[2:5]
            if message.status >= 0 and 0.0 < abs(latitude) <= 90.0 and math.isfinite(longitude):
                known = ALTITUDES[0] < altitude < ALTITUDES[1]
                self.first_fix = latitude, longitude, altitude if known else 0.0
        elif isinstance(message, records.Pose):
            if self._first_height is None:
                self._first_height = message.position[2]
            self.climbs |= abs(message.position[2] - self._first_height) > CLIMB_M

    def _rise(self, metres: float) -> None:
        """By the body's own vertical velocity, which stays zero for wheels on a hill."""
        if math.isfinite(metres):
            self._rise_m += metres
            self._rise_variance += metres * metres
            chance = CHANCE_SIGMAS * math.sqrt(self._rise_variance)
            self.climbs |= abs(self._rise_m) > max(CLIMB_M, chance)
