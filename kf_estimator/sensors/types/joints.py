"""`joints`: the wheels of a differential, skid or mecanum base, from `sensor_msgs/JointState`.

It reads their angles if those change, and otherwise their speeds.
"""

from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from kf_estimator.declare import REQUIRED, setting
from kf_estimator.errors import SettingsError
from kf_estimator.messages import records
from kf_estimator.models.base import Model
from kf_estimator.models.layout import VELOCITY, Block
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor, UnusableError
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.checks.places import Place
from kf_estimator.sensors.checks.publishers import Publishers
from kf_estimator.sensors.parts.encoders import SHORTEST_NS, Encoder
from kf_estimator.sensors.parts.wheels import (
    BIAS_WALK,
    DRIVES,
    TURN_STATES,
    WheelSettings,
    rolling_terms,
    turn_bias_setting,
    turn_per_metre_setting,
    turn_residual,
    wheel_calibration,
)
from kf_estimator.sensors.types.twist import TwistPart

LARGEST = 1e12
_ONE_A_SIDE = ("left",), ("right",)

Sample = tuple[float | None, float | None]
"""A wheel's angle and speed, where the message has them."""


@dataclass(frozen=True, kw_only=True)
class JointsSettings(WheelSettings):
    left: tuple[str, ...] = setting(
        (), "", "The left wheels' joints, front first. Not with `fields`.", most_entries=16
    )
    right: tuple[str, ...] = setting((), "", "Likewise.", most_entries=16)
    reversed: tuple[str, ...] = setting(
        (), "", "The joints that count down when the robot drives forward.", most_entries=32
    )
    drive: str | None = setting(
        None,
        "",
        "Default: `differential` with one wheel a side, else `skid`.",
        choices=tuple(DRIVES),
    )
    wheel_radius: float = setting(REQUIRED, "m", "Of every wheel.", above=0.0, at_most=10.0)
    track_width: float = setting(
        REQUIRED, "m", "Between the left and the right wheels.", above=0.0, at_most=100.0
    )
    wheelbase: float | None = setting(
        None, "m", "Between the axles, for `mecanum`.", above=0.0, at_most=100.0
    )
    turn_bias: float = turn_bias_setting()
    turn_per_metre_sigma: float = turn_per_metre_setting()

    def __post_init__(self) -> None:
        super().__post_init__()
        joints = self.left + self.right
        if self.fields and (joints or self.reversed):
            raise SettingsError("with fields, leave out left, right and reversed.")
        if not (self.fields or (self.left and self.right)):
            raise SettingsError("left and right each need the names of that side's joints.")
        if len(set(joints)) < len(joints):
            raise SettingsError("left and right name a joint twice.")
        if unknown := set(self.reversed).difference(joints):
            raise SettingsError(f"reversed has {min(unknown)}, which is in neither left nor right.")
        if self.drive == "mecanum" and not (
            len(self.left) == len(self.right) == 2 and self.wheelbase
        ):
            raise SettingsError("a mecanum drive needs two joints a side, and wheelbase.")
        if self.wheelbase and self.drive != "mecanum":
            raise SettingsError("wheelbase applies only to `drive: mecanum`.")


class _Wheels(NamedTuple):
    encoders: dict[str, Encoder]
    speeds: dict[str, float]
    """Of the wheels that have reported since the last twist, in rad/s."""
    by_angle: bool = False
    """An angle has changed, so the driver fills them in."""


class Joints(Sensor):
    Settings = JointsSettings
    settings: JointsSettings
    message_types = (records.JOINT_STATE,)
    offered = (*VELOCITY, "vyaw")
    rank = 1

    def __init__(self, name: str, settings: JointsSettings, model: Model) -> None:
        super().__init__(name, settings, model)
        self.drive = settings.drive or ("skid" if len(settings.left) > 1 else "differential")

    def calibration(self, rig: Rig) -> list[Block]:
        bias = Block(("turn_bias",), "rad/s", self.settings.turn_bias, BIAS_WALK)
        return wheel_calibration(self, rig, bias)

    def connect(self, rig: Rig) -> None:
        settings = self.settings
        self._left, self._right = _ONE_A_SIDE if self.mapper else (settings.left, settings.right)
        self._signs = {
            name: -1.0 if name in settings.reversed else 1.0 for name in self._left + self._right
        }
        self._twist = TwistPart(self, rig, turn_residual, TURN_STATES, DRIVES[self.drive].slide)
        self.checks, self.identify = self._twist.checks, Publishers(self.name, self._place_in)

    def read(self, message: records.JointState) -> Reading:
        samples: dict[str, Sample] = {}
        for k, name in enumerate(message.name):
            if name in self._signs:
                samples[name] = _value(message.position, k), _value(message.velocity, k)
                if samples[name] == (None, None):
                    raise UnusableError(f"joint {name!r} has no finite position or velocity")
        return Reading(detail=samples)

    def observe(self, detail: dict[str, Sample], scene: Scene) -> list[Observation]:
        """Other joints' messages may share the topic, and each wheel may have its own."""
        wheels = scene.streams.get(_Wheels, self.name) or _Wheels({}, {})
        unheard = set(self._signs).difference(wheels.encoders, wheels.speeds, detail)
        encoders, speeds, by_angle = dict(wheels.encoders), dict(wheels.speeds), wheels.by_angle
        jumped = False
        for name, (angle, speed) in detail.items():
            last = encoders.setdefault(name, Encoder(scene.stamp_ns, angle or 0.0))
            by_angle |= angle is not None and angle != last.angle
            if speed is not None and (angle is None or not by_angle):
                encoders[name], speeds[name] = Encoder(scene.stamp_ns, angle or 0.0, speed), speed
            elif angle is not None and scene.stamp_ns - last.stamp_ns >= SHORTEST_NS:
                now = encoders[name] = last.after(scene.stamp_ns, angle, self.settings.wheel_radius)
                jumped |= now.doubted is not None
                if now.speed is not None:
                    speeds[name] = now.speed
        complete = len(speeds) == len(self._signs)
        scene.streams.put(
            self.name, _Wheels(encoders, {} if complete or jumped else speeds, by_angle)
        )
        if unheard:
            raise UnusableError(f"no joint {min(unheard)!r}")
        return self._observations(speeds) if complete and not jumped else []

    def frame_of(self, message: records.JointState) -> str:
        return ""

    def _place_in(self, message: records.JointState) -> Place | None:
        """By a wheel on each side: how far they have rolled, or else their speeds."""
        names, width = (self._left[0], self._right[0]), self.settings.track_width
        if not set(names).issubset(message.name):
            return None
        for values in (message.position, message.velocity):
            left, right = (_value(values, message.name.index(name)) for name in names)
            if left is not None and right is not None and (left or right or not message.velocity):
                left *= self._signs[names[0]] * self.settings.wheel_radius
                right *= self._signs[names[1]] * self.settings.wheel_radius
                point = (left + right) / 2, (right - left) / 2, 0.0
                return Place(point, (right - left) / width, values is message.position)
        return None

    def _observations(self, speeds: dict[str, float]) -> list[Observation]:
        settings = self.settings
        left, right = (
            [self._signs[name] * speeds[name] * settings.wheel_radius for name in side]
            for side in (self._left, self._right)
        )
        forward, sideways = (fmean(left) + fmean(right)) / 2, 0.0
        turn_rate = (fmean(right) - fmean(left)) / (
            settings.track_width + (settings.wheelbase or 0)
        )
        if settings.drive == "mecanum":
            sideways = (right[0] - left[0] + left[1] - right[1]) / 4
        twist = records.Twist(0, "", (forward, sideways, 0.0), (0.0, 0.0, turn_rate))
        velocity, turns = self._twist.read(twist)
        rolling = rolling_terms(forward, sideways, turn_rate)
        return velocity + [each._replace(values=(*each.values, *rolling)) for each in turns]


def _value(values: records.Floats, index: int) -> float | None:
    """Drivers leave an array empty, or fill it with NaN, if they do not measure it."""
    return values[index] if index < len(values) and abs(values[index]) < LARGEST else None
