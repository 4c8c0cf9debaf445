"""The facts about one topic on which the choice of settings rests."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

from kf_estimator.fusion.frames.tree import bare
from kf_estimator.messages import records
from kf_estimator.messages.mapping.forms import FORMS
from kf_estimator.messages.mapping.mapper import mapper_for
from kf_estimator.messages.mapping.paths import FieldError
from kf_estimator.offline.setup.measures.copies import Fingerprint
from kf_estimator.offline.setup.motion_log import MotionLog
from kf_estimator.offline.setup.topics import Candidate
from kf_estimator.sensors.registry import SENSORS
from kf_estimator.sensors.types.beacon_range import MOST_BEACONS
from kf_estimator.sensors.types.gps import ALTITUDES, STATUS_UNKNOWN

CLIMB_M = 0.5
"""A robot whose height changes by more than this is not on a floor."""
CHANCE_SIGMAS = 5.0
"""A height summed from velocities must also be this many times what their noise would give."""
LEAST_HEIGHTS = 5
"""Fewer samples at another height may be outliers."""
PRECISE_ALTITUDE_M, ALTITUDE_CLIMB_M = 0.2, 2.0
"""Only a receiver that states such a sigma, as RTK does, can show such a climb."""
LONGEST_STEP_NS = 1_000_000_000
MOST_IN_EXCERPT = 400


class Profile:
    """`add` each of the topic's messages. Its memory is flat."""

    def __init__(self, candidate: Candidate) -> None:
        self.name, self.topic, self.message_type, self.proposal = candidate
        self.type, sensor = self.proposal.type, SENSORS[self.proposal.type]
        form, native = sensor.form or FORMS.get(sensor.message_types[0]), sensor.message_types
        self.mapper = mapper_for(form, native, self.message_type, self.proposal.fields, self.topic)[
            1
        ]
        self.motion = MotionLog()
        self.pressures = math.inf, -math.inf
        """The least and the greatest."""
        self.count = self.stamped = self.longest_gap_ns = 0
        self.frames: Counter[str] = Counter()
        """The names of its mounts, beacons, landmarks or joints, with how often each came."""
        self.first_fix: tuple[float, ...] | None = None
        self.has_unset_status = False
        self.oriented = self.measures = False
        """Of an IMU: whether it has an orientation, and any value at all."""
        self.twist_climbs = False
        self.fingerprint = Fingerprint()
        self.excerpt: list[Any] = []
        """Messages from all over the recording."""
        self.last_fault = ""
        self._stride, self._other_heights = 1, 0
        self._first_height: float | None = None
        self._last_ns = 0
        self._rise_m = self._rise_variance = 0.0

    @property
    def frame(self) -> str:
        return self.frames.most_common(1)[0][0] if self.frames else ""

    @property
    def climbs(self) -> bool:
        return self.twist_climbs or self._other_heights >= LEAST_HEIGHTS

    def record_of(self, message: Any, arrival_ns: int) -> Any:
        """None for a message that is no reading."""
        try:
            if isinstance(message, Exception):
                raise FieldError("it cannot be decoded")
            return self.mapper.record(message, arrival_ns) if self.mapper else message
        except FieldError as error:
            self.last_fault = str(error)
            return None

    def add(self, message: Any) -> None:
        if not self.count % self._stride:
            self.excerpt.append(message)
            if len(self.excerpt) == MOST_IN_EXCERPT:
                self.excerpt, self._stride = self.excerpt[::2], 2 * self._stride
        self.count += 1
        self.fingerprint.add(message)
        step_ns = message.stamp_ns - self._last_ns
        if self.type in ("odometry", "twist") and 0 < step_ns <= LONGEST_STEP_NS:
            self._rise(message.linear[2] * step_ns * 1e-9)
        if message.stamp_ns > 0:
            if self.stamped:
                self.longest_gap_ns = max(self.longest_gap_ns, step_ns)
            self.stamped, self._last_ns = self.stamped + 1, message.stamp_ns
        self.motion.add(message, is_heading=self.type == "heading")
        for frame in map(bare, _names_in(message)):
            if frame in self.frames or len(self.frames) < MOST_BEACONS:
                self.frames[frame] += 1

    def sample(self, message: Any) -> None:
        """The checks that need only some of the messages."""
        if isinstance(message, records.Imu):
            given = message.orientation_covariance[0] != -1.0
            self.oriented |= given and any(message.orientation[:3])
            values = (*message.angular_velocity, *message.linear_acceleration)
            self.measures |= self.oriented or any(abs(value) > 0.0 for value in values)
        elif isinstance(message, records.NavSatFix):
            latitude, longitude, altitude = message[2:5]
            self.has_unset_status |= message.status == STATUS_UNKNOWN
            if message.status >= 0 and 0.0 < abs(latitude) <= 90.0 and math.isfinite(longitude):
                known = ALTITUDES[0] < altitude < ALTITUDES[1]
                self.first_fix = self.first_fix or (latitude, longitude, altitude if known else 0.0)
                if known and 0.0 < message.position_covariance[8] < PRECISE_ALTITUDE_M**2:
                    self._height(altitude, ALTITUDE_CLIMB_M)
        elif isinstance(message, records.FluidPressure) and math.isfinite(message.fluid_pressure):
            both = (*self.pressures, message.fluid_pressure)
            self.pressures = min(both[::2]), max(both[1:])
        elif isinstance(message, records.Pose | records.Odometry):
            self._height(message.position[2], CLIMB_M)

    def _height(self, metres: float, climb_m: float) -> None:
        if math.isfinite(metres):
            if self._first_height is None:
                self._first_height = metres
            self._other_heights += abs(metres - self._first_height) > climb_m

    def _rise(self, metres: float) -> None:
        """By the body's own vertical velocity, which stays zero for wheels on a hill."""
        if math.isfinite(metres):
            self._rise_m += metres
            self._rise_variance += metres * metres
            chance = CHANCE_SIGMAS * math.sqrt(self._rise_variance)
            self.twist_climbs |= abs(self._rise_m) > max(CLIMB_M, chance)


def _names_in(message: Any) -> Iterable[str]:
    if isinstance(message, records.Sightings):
        return (sighting.name for sighting in message.sightings)
    if isinstance(message, records.JointState):
        return message.name
    return (message.child_frame if isinstance(message, records.Odometry) else message.frame,)
