"""`magnetometer`: a heading from `sensor_msgs/MagneticField`, compensated for tilt."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_estimator.compiled import inline
from kf_estimator.declare import noise_setting, setting
from kf_estimator.geometry.vectors import (
    ZERO,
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


@dataclass
class _Field:
    """What the readings so far have shown."""

    stamp_ns: int = 0
    strength: float = 0.0
    strengths: int = 0
    dip: float = 0.0
    dips: int = 0
    """Running means, and their counts."""
    sound_ns: int = 0
    on_base: Vector = ZERO
    in_world: Vector = ZERO
    """The last sound one, as the base and as the world had it."""
    switched: bool = False

    def is_switched(self, on_base: Vector, in_world: Vector) -> bool:
        """A quick turn moves the field on the base, and a corrected heading that in the world."""
        age_ns, far = self.stamp_ns - self.sound_ns, STRENGTH_TOLERANCE * norm(self.on_base)
        moved = math.dist(in_world, self.in_world)
        if self.switched:
            self.switched = age_ns < LONGEST_SWITCHED_NS and moved > 0.5 * far
        elif far and age_ns < SWITCH_NS:
            self.switched = min(moved, math.dist(on_base, self.on_base)) > far
        if not self.switched:
            self.sound_ns, self.on_base, self.in_world = self.stamp_ns, on_base, in_world
        return self.switched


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
        usual, now_ns = scene.streams.edit(_Field, self.name), scene.stamp_ns
        usual.strength, usual.strengths = usual.strength or strength, usual.strengths + 1
        # In logarithms and clipped, so that one wild reading cannot move the usual strength far.
        change = math.log(strength / usual.strength)
        gain = min(1.0, max(1.0 / usual.strengths, (now_ns - usual.stamp_ns) * 1e-9 / MEMORY_S))
        usual.strength *= math.exp(gain * max(-1.0, min(change, 1.0)))
        usual.stamp_ns, (east, north, up) = now_ns, rotate(attitude, direction)
        fields = scaled(direction, strength), scaled((east, north, up), strength)
        if usual.is_switched(*fields) or abs(change) > math.log1p(STRENGTH_TOLERANCE):
            raise DisturbedError("field is disturbed")
        level = math.hypot(east, north)
        if level < LEAST_LEVEL_SHARE:
            raise DisturbedError("field is vertical")
        heading_variance = float(f"{variance / (level * strength) ** 2:.1e}") if variance else 0.0
        # The dip sets how far a tilt turns the heading. Were it to change with each error of the
        # attitude, a turn about the field itself would seem to be measured.
        dip = usual.dip + max(gain, 1.0 / (usual.dips + 1)) * (math.atan2(up, level) - usual.dip)
        if "roll" in scene.initialised:  # Until then, the dip is not worth remembering.
            usual.dip, usual.dips = dip, usual.dips + 1
        field = rotate(inverse(attitude), (east / level, north / level, math.tan(dip)))
        values = (*field, self.settings.declination)
        return self._heading.observations(values, (heading_variance,))
