"""Joins a model and its sensors into one state."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches

from kf_estimator.errors import SettingsError
from kf_estimator.models.base import Model
from kf_estimator.models.layout import ACCELERATION, AXES, Block, Layout
from kf_estimator.sensors.base import Rig, Sensor
from kf_estimator.sensors.parameters import MISALIGNMENT
from kf_estimator.sensors.parts.wheels import DRIVES


def assemble(model: Model, sensors: Sequence[Sensor], sampled: bool = False) -> Rig:
    """Lay out the state, and bind the model and the sensors to it.

    A `sampled` belief would take its own scatter for a motion, unless wheels guide it.
    """
    imus = [sensor for sensor in sensors if sensor.inertial]
    if model.imu_driven:
        if not imus:
            raise SettingsError("`model: inertial` needs an IMU. `model: spatial` runs with none.")
        imus[0].drives = True
    axes = {axis for sensor in sensors for axis in sensor.measured_axes()}
    axes.update(ACCELERATION if model.imu_driven else ())
    driver = imus[0] if model.imu_driven else None
    wheels = _first([sensor for sensor in sensors if sensor.has_own_clock], "vx")
    gyro, accelerometer = driver or _first(imus, "vyaw"), driver or _first(imus, "ax")
    feels = gyro and not sampled and (model.imu_driven or "ax" in model.axes)
    guide = wheels or (accelerometer if feels else None)
    rig = Rig(frozenset(axes), gyro, wheels, accelerometer, guide)
    felt = {a for imu in imus if imu.settings.includes_gravity for a in imu.measured_axes()}
    model.feels_gravity = frozenset(felt.intersection(ACCELERATION))
    model.heading_matters = "yaw" in model.axes and not axes.isdisjoint(("vx", "vy", "ax", "ay"))
    model.rolls = wheels is not None
    model.pivot_travel = DRIVES[wheels.drive].pivot_travel if wheels else 0.0
    model.bind(_layout(model, sensors, rig))
    model.layout.has_true_clock = bool(rig.clock and not rig.clock.settings.latency)
    if wheels and (turn := model.layout.index.get(f"{wheels.name}.{MISALIGNMENT[-1]}")):
        model.layout.rolling_turn = turn + model.layout.surplus
    for sensor in sensors:
        connect(sensor, rig)
    return rig


def connect(sensor: Sensor, rig: Rig) -> None:
    """Create a sensor's channels, for its present settings and mount."""
    if rig.pivot and not sensor.model.starts_itself:
        sensor.model.lever = rig.pivot.mount.position
    sensor.channels = []
    sensor.connect(rig)
    for channel in sensor.channels:
        channel.bind(sensor.model, rig.wheels.name if rig.wheels and not rig.accelerometer else "")


def _first(sensors: Sequence[Sensor], axis: str) -> Sensor | None:
    return next((each for each in sensors if axis in each.measured_axes()), None)


def _layout(model: Model, sensors: Sequence[Sensor], rig: Rig) -> Layout:
    hosted: dict[str, Block] = {}
    aliases: dict[str, str] = {}
    owned = []
    for sensor in sensors:
        for block in _blocks_of(sensor, rig):
            full_names = tuple(f"{sensor.name}.{name}" for name in block.names)
            if block.hosted and set(block.names) <= set(model.hosted) - set(hosted):
                hosted.update({name: replace(block, names=(name,)) for name in block.names})
                aliases.update(zip(full_names, block.names))
            else:
                owned.append(replace(block, names=full_names))
    slots = [hosted.get(name, Block((name,), "")) for name in model.hosted]
    return Layout([*model.blocks, *slots, *owned], aliases, hidden=model.hosted)


def _blocks_of(sensor: Sensor, rig: Rig) -> Iterator[Block]:
    """Its states, each with the value and the sigma that the settings give it, if they do."""
    blocks, known = sensor.offsets(), sensor.settings.known
    if sensor.settings.calibrate:
        blocks = [*blocks, *sensor.calibration(rig), *sensor.placement(rig)]
    if lacking := set(known).difference(name for block in blocks for name in block.names):
        blocks += _unobserved(sensor, rig, lacking)
    for block in blocks:
        if known.keys().isdisjoint(block.names):
            yield block
            continue
        for name in block.names:
            single = replace(block, names=(name,))
            yield single.known_to_be(*known[name]) if name in known else single


def _unobserved(sensor: Sensor, rig: Rig, names: set[str]) -> list[Block]:
    """What the user knows applies, even where no other sensor could show it."""
    every = [*sensor.calibration(rig._replace(axes=frozenset(AXES))), *sensor.placement(rig)]
    possible = {name: block for block in every for name in block.names}
    for name in sorted(names - possible.keys()):
        for meant in get_close_matches(name, possible, 1, cutoff=0.85):
            raise SettingsError(f"sensors.{sensor.name}.known has {name}. Did you mean {meant}?")
    return [replace(block, names=(name,)) for name, block in possible.items() if name in names]
