"""What a sensor is: its checks on a message, and the channels that it feeds."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

from kf_estimator.errors import SettingsError
from kf_estimator.filters.interface import Need
from kf_estimator.geometry.datum import Datum
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import Quaternion, Vector, rotate
from kf_estimator.messages.mapping.forms import FORMS, Form
from kf_estimator.messages.mapping.mapper import known_mapper, mapper_for
from kf_estimator.messages.mapping.paths import FieldError
from kf_estimator.models.base import Model
from kf_estimator.models.layout import ACCELERATION, AXES, DERIVATIVE, RATE, VELOCITY, Block
from kf_estimator.sensors import parameters
from kf_estimator.sensors.channel import Channel, Observation
from kf_estimator.sensors.settings import AxesSettings, SensorSettings, TopicSettings
from kf_estimator.sensors.streams import StreamRecords

if TYPE_CHECKING:
    from kf_estimator.sensors.checks.screen import Guard, StreamCheck


class UnusableError(Exception):
    """A message, or what is left of it, is no reading. The text is the reason it is counted by."""


class DisturbedError(Exception):
    """A valid reading that the sensor itself can tell is wrong."""


class Rig(NamedTuple):
    """What the sensors measure between them. It decides which calibration can be observed."""

    axes: frozenset[str]
    gyro: "Sensor | None"
    """The first of each."""
    wheels: "Sensor | None"
    """Or any sensor of the velocity in the base's axes."""
    accelerometer: "Sensor | None"
    guide: "Sensor | None"
    """The sensor whose motion shows the lever arm and the delay of another's positions."""

    @property
    def has_gyro(self) -> bool:
        return self.gyro is not None

    @property
    def clock(self) -> "Sensor | None":
        """The sensor whose clock the filter keeps. Other sensors' delays count from it."""
        return self.gyro or self.wheels

    @property
    def pivot(self) -> "Sensor | None":
        """The sensor at whose mount the state holds the motion, which is simplest there."""
        return self.accelerometer or self.wheels

    @property
    def located(self) -> bool:
        return bool(self.axes & {"x", "y"})


class Scene(Protocol):
    """The estimator's state at a reading's stamp. It is rewound along with the belief.

    The belief is the leading explanation's. Asking for it ends a batch of the compiled loop.
    """

    stamp_ns: int
    datum: Datum | None
    """Where the world's origin is on the Earth. All receivers share it."""
    streams: StreamRecords

    @property
    def initialised(self) -> frozenset[str]:
        """The axes of the pose that have been given a value."""

    @property
    def located(self) -> bool:
        """The position has been initialised at some time."""

    def is_zeroed(self, channel: Channel) -> bool:
        """Whether its own offset is set."""

    def offset_of(self, channel: Channel) -> float:
        """The first of its own offsets."""

    def start_afresh(self, channel: Channel) -> None:
        """Have its next reading set its offset again; or its axes of the pose, with no offset."""

    def pose(self) -> Rigid:
        """`world_T_base`."""

    def attitude(self) -> Quaternion:
        """The rotation of that pose."""

    def recent_attitude(self) -> Quaternion:
        """The same, up to 50 ms old, so that a fast sensor can ask for it at each reading."""

    def velocity(self) -> Vector:
        """In the base's axes."""

    def is_measured(self, axis: str, other_than: str, within_ns: int) -> bool:
        """Whether another sensor has been fused on that axis so lately, or is not yet overdue."""


@dataclass(slots=True)
class Reading:
    """What is left of a message after its checks."""

    observations: Sequence[Observation] = ()
    control: tuple[float, ...] | None = None
    """Values that drive the motion model."""
    detail: Any = None
    """If not None, the sensor's `observe` turns it into more observations, in order of stamps."""


class Sensor(ABC):
    """A subclass is one file, and one line in `registry.py`."""

    Settings: ClassVar[type[TopicSettings]]
    message_types: tuple[str, ...]
    """The types that it reads."""
    form: Form | None = None
    """What `fields` may name, if not the values of the first type's record."""
    whole_message = False
    """Its messages arrive as ROS defines them, and not as records."""
    needs: frozenset[Need] = frozenset()
    offered: tuple[str, ...] = ()
    """The axes that this type can measure."""
    usual: tuple[str, ...] | None = None
    """Those that it does by default, if not all."""
    surveyed = False
    """It ties the world frame to the ground, so the pose is unknown until its first reading."""
    fast = False
    """It may send more readings than are worth fusing one by one."""
    sporadic = False
    """It publishes only while it has something in sight, so a silence is no fault."""
    intermittent = False
    """It publishes only now and then, and its health is not judged."""
    mount_moves = False
    """It sits on a joint that has moved, so `mount` is only where it was at first."""
    sturdiness = 0.0
    """How much less often its motion readings fail than wheels' do, as a logarithm of the odds."""
    has_pose = False
    """Its records have a pose, in the frame of their header."""
    corrects_itself = False
    """A jump in its pose is usually a correction, as a loop closure is."""
    has_own_clock = True
    """It is a device on the base, whose channels allow for a wrong mount and for late stamps."""
    indirect = False
    """A reading gives only a part of the pose, so without a gyro, a wrong heading would pass for a
    wrong mount or a delay."""
    placed_axes: tuple[str, ...] = ()
    """The axes that `locate` finds."""
    drive = "differential"
    """For wheels: how they steer the base."""
    inertial = False
    """It is an IMU, whose orientation is optional, and whose heading may count from anywhere."""
    drives = False
    """Set for the first IMU of a model that takes its gyro and accelerometer as the control."""
    rank = 2
    """Readings with one stamp are fused in ascending rank: motion before position."""
    checks: Sequence["StreamCheck"] = ()
    """The checks on its own stream, which `connect` may set."""
    guards: "tuple[Guard, Guard] | None" = None
    """Those of every reading, before and after the others."""
    identify: "Callable[[Any, Any, Scene], Any] | None" = None
    """Given a message and its detail, before `observe`: the detail with its true source. Raises
    `UnusableError` if that is not this sensor."""

    def __init__(self, name: str, settings: Any, model: Model) -> None:
        self.name, self.settings, self.model = name, settings, model
        self.mount = Rigid.from_values(settings.mount) if settings.mount else Rigid()
        self.time_offset_ns = round(settings.time_offset * 1e9)
        self._message_type, self.mapper = "", None
        if isinstance(settings, SensorSettings) and self.message_types:
            self.form = self.form or FORMS.get(self.message_types[0])
            self._message_type, self.mapper = mapper_for(
                self.form, self.message_types, settings.message, settings.fields, f"sensors.{name}"
            )
            self.whole_message = bool(self.mapper and self.mapper.whole_message)
        self.axes = self._chosen_axes()
        self.channels: list[Channel] = []

    def calibration(self, rig: Rig) -> list[Block]:
        """The calibration states that it adds."""
        return []

    def placement(self, rig: Rig) -> list[Block]:
        """The errors of its mount and its stamps, as far as other sensors can show them."""
        if not self.has_own_clock or (self.indirect and not rig.has_gyro):
            return []
        axes, clock, settings = self.measured_axes(), rig.clock, self.settings
        guide = rig.wheels if self.indirect else rig.guide
        guided = guide not in (None, self)
        found: list[Block] = []
        if guided and axes >= {"x", "y"} and not self.model.starts_itself:
            tilts = rig.accelerometer is not None
            found += parameters.lever_arm(settings.lever_arm_sigma, settings.mount or (), tilts)
            if "yaw" in axes and rig.wheels and not self.indirect:
                found.append(parameters.turned_mount(axes if rig.accelerometer else {"yaw"}))
        carried = guided or self.model.imu_driven
        moves = "x" in axes or "vx" in axes or "vx" in self.axes
        timed = (carried and moves) or (rig.has_gyro and "vyaw" in axes)
        if timed and clock and clock is not self and (settings.latency or clock.settings.latency):
            found.append(parameters.latency(settings.latency, rig.wheels is self, "x" in axes))
        return found

    def offsets(self) -> list[Block]:
        """The states without which its readings mean nothing, whatever `calibrate` says."""
        return []

    @abstractmethod
    def connect(self, rig: Rig) -> None:
        """Create the channels, with `channel`. Called again when the settings or mount change."""

    @abstractmethod
    def read(self, message: Any) -> Reading:
        """Check a message, or raise `UnusableError`. Messages may come in any order."""

    def observe(self, detail: Any, scene: Scene) -> Sequence[Observation]:
        """The part of a reading that depends on what came before it."""
        raise NotImplementedError

    def locate(self, detail: Any, scene: Scene) -> Sequence[Observation]:
        """For one that is `indirect`, while a filter lacks its `placed_axes`: a first pose, as soon
        as its readings give one."""
        raise NotImplementedError

    @property
    def message_type(self) -> str:
        """The type to subscribe to."""
        return self._message_type or self.message_types[0]

    def record_of(self, message: Any, arrival_ns: int) -> Any:
        """What `read` takes, from what the topic brought. Raises `UnusableError`."""
        mapper = self.mapper
        if mapper is None:
            if isinstance(message, tuple) or self.form is None:
                return message
            # A bag may hold any of its types, whichever the settings name.
            mapper = known_mapper(self.form, message.__msgtype__)
        try:
            return mapper.record(message, arrival_ns)
        except FieldError as error:
            raise UnusableError(str(error)) from None

    def stamp_of(self, message: Any) -> int:
        return int(message.stamp_ns)

    def frame_of(self, message: Any) -> str:
        """The frame whose place on the base is the mount. Empty if the message has none."""
        return str(message.frame)

    def channel(self, channel: Channel, axes: Iterable[str] | None = None) -> Channel:
        """Register a channel, narrowed to `axes`, or else to the axes that the sensor uses."""
        used = self._axes_on_base(channel.axes) if axes is None else frozenset(axes)
        channel.attach(self.name, self.settings, self.mount, used)
        if channel.rows:
            self.channels.append(channel)
        return channel

    def measured_axes(self) -> set[str]:
        """The axes of the robot's own state that its readings measure."""
        axes = set(self.axes)
        if getattr(self.settings, "pose_mode", "") in ("differential", "aligned"):
            axes = {DERIVATIVE.get(axis, axis) for axis in axes}
        if getattr(self.settings, "axes_frame", "") == "sensor":  # The mount may not be known yet.
            for triple in (VELOCITY, RATE, ACCELERATION):
                axes.update(triple if axes.intersection(triple) else ())
        return axes

    def _axes_on_base(self, triple: tuple[str, ...]) -> frozenset[str]:
        in_body = triple[0] in AXES[6:] and len(triple) == 3
        by_sensor = getattr(self.settings, "axes_frame", "") == "sensor"
        if not (in_body and by_sensor and self.settings.axes):
            return frozenset(self.axes).intersection(self.model.axes)
        nearest = set()
        for unit, axis in zip(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)), triple):
            if axis in self.settings.axes:
                sizes = [abs(part) for part in rotate(self.mount.rotation, unit)]
                nearest.add(triple[sizes.index(max(sizes))])
        return frozenset(nearest.intersection(self.model.axes))

    def _usual_axes(self) -> tuple[str, ...]:
        """With a mapping, those that it fills in."""
        if self.mapper and isinstance(self.settings, AxesSettings):
            given = self.mapper.axes
            usual = tuple(axis for axis in self.usual or self.offered if axis in given)
            return usual or tuple(axis for axis in self.offered if axis in given)
        return self.usual or self.offered

    def _chosen_axes(self) -> tuple[str, ...]:
        where, chosen = f"sensors.{self.name}", getattr(self.settings, "axes", None)
        for axis in chosen or ():
            if axis not in self.offered:
                raise SettingsError(
                    f"{where}.axes: a sensor of type {self.settings.type} cannot measure {axis}. "
                    f"It has {', '.join(self.offered)}."
                )
            if axis not in self.model.axes and self.settings.axes_frame == "base":
                raise SettingsError(
                    f"{where}.axes: the model has no {axis}. It has {', '.join(self.model.axes)}; "
                    "`model: spatial` has every axis."
                )
        if chosen is not None:
            if not chosen:
                raise SettingsError(f"{where}.axes is empty. To ignore it, set enabled: false.")
            return tuple(chosen)
        axes = tuple(axis for axis in self._usual_axes() if axis in self.model.axes)
        if self.offered and not axes:
            raise SettingsError(
                f"{where}: a sensor of type {self.settings.type} measures "
                f"{', '.join(self.offered)}, which the model does not have. "
                "Use `model: spatial` or `model: inertial`."
            )
        return axes
