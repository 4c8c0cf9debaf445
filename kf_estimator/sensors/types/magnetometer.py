"""`magnetometer`: a heading from `sensor_msgs/MagneticField`, compensated for tilt."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import inline
from kf_estimator.declare import noise_setting, setting
from kf_estimator.geometry.vectors import (
    Quaternion,
    Vector,
    inverse,
    norm,
    rotate,
    scaled,
    vector_at,
)
from kf_estimator.messages import records
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import ORIENTATION, Block
from kf_estimator.sensors.base import (
    DisturbedError,
    Reading,
    Rig,
    Scene,
    Sensor,
    UnusableError,
)
from kf_estimator.sensors.channel import Channel, Observation, Role
from kf_estimator.sensors.checks.frozen import value_checks
from kf_estimator.sensors.compass import (
    COMPASS_STATES,
    CompassSettings,
    compass_calibration,
    compass_error,
)
from kf_estimator.sensors.noise import NoiseRule

STRENGTH_TOLERANCE = 0.25
"""A field whose strength differs by more than this share from the usual one is disturbed."""
MEMORY_S = 30.0
"""How long a new strength takes to become the usual one."""
SWITCH_NS, LONGEST_SWITCHED_NS = 300_000_000, 120_000_000_000
"""A field that moves by that share within the first has had a current switched on. It is disturbed
until it is back within half of that, or for the second."""
LEAST_LEVEL_SHARE = 0.05
"""A field steeper than this, as near a magnetic pole, has no direction to speak of."""
MOST_LEAN = 0.1
"""Radians by which an axis that the sensor lacks may be off the vertical. The unseen part of the
field turns the heading by about twice this."""


class _UsualStrength(NamedTuple):
    stamp_ns: int
    strength: float
    samples: int


class _SoundField(NamedTuple):
    """The last one, as the base and as the world had it."""

    stamp_ns: int
    on_base: Vector
    in_world: Vector
    switched: bool = False


class _UsualDip(NamedTuple):
    angle: float = 0.0
    samples: int = 0


@dataclass(frozen=True, kw_only=True)
class MagnetometerSettings(CompassSettings):
    noise: float | None = noise_setting(
        None, "rad", "As a heading. Default: from the message's covariance, or 0.15.", live=True
    )
    declination: float = setting(
        0.0,
        "rad",
        "How far magnetic north lies east of true north.",
        at_least=-math.pi,
        at_most=math.pi,
    )


@inline
def _heading_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    """The field comes scaled so that its level part has unit length.

    Dividing by that length again keeps a tilt about magnetic east out of the slope. Otherwise the
    slope shares the reading's noise, and every reading pushes that tilt the same way.
    """
    bearing = reading[3] + calibration[0] + compass_error(calibration, sensor.attitude)
    east, north, _ = rotate(sensor.attitude, vector_at(reading, 0))
    cosine, sine = np.cos(bearing), np.sin(bearing)
    across, along = east * cosine - north * sine, east * sine + north * cosine
    return np.arctan2(across, along / norm((east, north, 0.0))), 0.0, 0.0


def _total_microtesla(message: records.MagneticField) -> float:
    return 1e6 * sum(part for part in message.magnetic_field if not math.isnan(part))


class Magnetometer(Sensor):
    Settings = MagnetometerSettings
    settings: MagnetometerSettings
    message_types = (records.MAGNETIC_FIELD,)
    offered = ("yaw",)

    def calibration(self, rig: Rig) -> list[Block]:
        return compass_calibration(self.settings, rig)

    def connect(self, rig: Rig) -> None:
        self._heading = self.channel(Channel(
            "heading", Role.POSE, ("yaw",), _heading_residual,
            NoiseRule((0.15,), self.settings.noise),
            reads=ORIENTATION, calibration=COMPASS_STATES, offset=COMPASS_STATES[0],
        ))  # fmt: skip
        self.checks = value_checks(self, "field", self._heading, _total_microtesla)

    def read(self, message: records.MagneticField) -> Reading:
        """NaN marks an axis that the sensor lacks. One may be missing."""
        field, variances = list(message.magnetic_field), message.magnetic_field_covariance[::4]
        missing = None
        if lacks := [k for k in range(3) if math.isnan(field[k])][:1]:
            field[lacks[0]] = 0.0
            variances = [each for k, each in enumerate(variances) if k not in lacks]
            missing = rotate(self.mount.rotation, vector_at(np.eye(3)[lacks[0]], 0))
        strength = math.hypot(*field)
        if not 1e-12 < strength < 1e12:
            raise UnusableError("field is zero or not finite")
        x, y, z = (part / strength for part in field)
        direction = rotate(self.mount.rotation, (x, y, z))
        return Reading(detail=(direction, strength, max(variances), missing))

    def observe(
        self, detail: tuple[Vector, float, float, Vector | None], scene: Scene
    ) -> list[Observation]:
        direction, strength, variance, missing = detail
        attitude = scene.attitude()
        if missing and math.hypot(*rotate(attitude, missing)[:2]) > MOST_LEAN:
            raise UnusableError("the axis that it lacks is not vertical")
        streams, now_ns = scene.streams, scene.stamp_ns
        last_ns, usual, count = streams.get(_UsualStrength, self.name) or (now_ns, strength, 0)
        # In logarithms and clipped, so that one wild reading cannot move the usual strength far.
        change = math.log(strength / usual)
        gain = min(1.0, max(1.0 / (count + 1), (now_ns - last_ns) * 1e-9 / MEMORY_S))
        usual *= math.exp(gain * max(-1.0, min(change, 1.0)))
        streams.put(self.name, _UsualStrength(now_ns, usual, count + 1))
        switched = self._is_switched(scaled(direction, strength), attitude, scene)
        if switched or abs(change) > math.log1p(STRENGTH_TOLERANCE):
            raise DisturbedError("field is disturbed")
        east, north, up = rotate(attitude, direction)
        level = math.hypot(east, north)
        if level < LEAST_LEVEL_SHARE:
            raise DisturbedError("field is vertical")
        heading_variance = float(f"{variance / (level * strength) ** 2:.1e}") if variance else 0.0
        # The dip sets how far a tilt turns the heading. Were it to change with each error of the
        # attitude, a turn about the field itself would seem to be measured.
        dip, count = streams.get(_UsualDip, self.name) or _UsualDip()
        dip += max(gain, 1.0 / (count + 1)) * (math.atan2(up, level) - dip)
        if (
            "roll" in scene.initialised
        ):  # Until the tilt is known, the dip is not worth remembering.
            streams.put(self.name, _UsualDip(dip, count + 1))
        field = rotate(inverse(attitude), (east / level, north / level, math.tan(dip)))
        values = (*field, self.settings.declination)
        return self._heading.observations(values, (heading_variance,))

    def _is_switched(self, field: Vector, attitude: Quaternion, scene: Scene) -> bool:
        """A quick turn moves the field on the base, and a corrected heading that in the world."""
        now = _SoundField(scene.stamp_ns, field, rotate(attitude, field))
        last = scene.streams.get(_SoundField, self.name) or now
        age_ns, far = now.stamp_ns - last.stamp_ns, STRENGTH_TOLERANCE * norm(last.on_base)
        moved = math.dist(now.in_world, last.in_world)
        if last.switched:
            switched = age_ns < LONGEST_SWITCHED_NS and moved > 0.5 * far
        else:
            switched = age_ns < SWITCH_NS and min(moved, math.dist(field, last.on_base)) > far
        scene.streams.put(self.name, last._replace(switched=True) if switched else now)
        return switched
