"""Checked settings to an estimator."""

from collections.abc import Sequence
from dataclasses import replace

from kf_estimator.config.class_lookup import model_class, sensor_class
from kf_estimator.config.ineffective import ineffective_settings, warn_of_ineffective_settings
from kf_estimator.config.outputs import own_frames
from kf_estimator.config.region import starting_region
from kf_estimator.config.settings import Settings
from kf_estimator.errors import SettingsError
from kf_estimator.filters.backends import BACKENDS, make_backend
from kf_estimator.filters.interface import Need
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.filtering.rig import RigTables
from kf_estimator.fusion.frames.mounts import Frames
from kf_estimator.fusion.start import Starter
from kf_estimator.geometry.datum import Datum
from kf_estimator.models.base import Model
from kf_estimator.sensors.assembly import assemble
from kf_estimator.sensors.base import Rig, Sensor
from kf_estimator.sensors.types.control import Control
from kf_estimator.sensors.vehicle import Vehicle


def build_estimator(settings: Settings, strict_frames: bool = False) -> Estimator:
    """Raises a `SettingsError` if the parts do not go together.

    With `strict_frames`, a pose in a frame that TF does not know is left out.
    """
    model, sensors, vehicle, rig = _assembled(settings)
    warn_of_ineffective_settings(settings, sensors)
    layout = model.layout
    if settings.backend == "histogram":
        _refuse_calibration_states(model)
    backend = make_backend(settings.backend, layout.space, layout.indices(model.sampled), settings)
    datum = Datum(*settings.datum) if settings.datum else None  # type: ignore[arg-type]
    tables = RigTables(model, [*sensors, vehicle] if vehicle else sensors, settings.plain_filter)
    starter = Starter(tables, backend, settings.start, datum)
    starter.region = starting_region(settings, model, sensors)
    if starter.region is not None:
        starter(0)  # Refuses an empty region now, rather than at the first reading.
    frames = Frames(sensors, rig, settings.frames, own_frames(settings), strict_frames)
    return Estimator(model, backend, sensors, rig, frames, starter, settings.history, vehicle)


def ineffective_keys(settings: Settings) -> set[str]:
    """The dotted keys that `build_estimator` would warn about."""
    return {text.split()[0] for text in ineffective_settings(settings, _assembled(settings)[1])}


def _assembled(settings: Settings) -> tuple[Model, list[Sensor], Vehicle | None, Rig]:
    settings = _made_plain(settings) if settings.plain_filter else settings
    model = model_class(settings.model)(settings.motion)
    sensors = [
        sensor_class(section.type, f"sensors.{name}")(name, section, model)
        for name, section in settings.sensors.items()
    ]
    _refuse_unmet_needs(settings, model, sensors)
    _refuse_mixed_topics(sensors)
    _refuse_rival_controls(sensors)
    knowledge = Vehicle(settings.vehicle, model, sensors)
    vehicle = knowledge if knowledge.is_constrained else None
    sampled = Need.NON_GAUSSIAN in BACKENDS[settings.backend].meets
    rig = assemble(model, [*sensors, vehicle] if vehicle else sensors, sampled)
    return model, sensors, vehicle, rig


def _made_plain(settings: Settings) -> Settings:
    sensors = {
        name: replace(section, adapt=False, soften=1.0, gate=1.0)
        for name, section in settings.sensors.items()
    }
    learns = hasattr(settings.motion, "adapt")
    motion = replace(settings.motion, adapt=False) if learns else settings.motion
    return replace(settings, sensors=sensors, motion=motion)


def _refuse_unmet_needs(settings: Settings, model: Model, sensors: Sequence[Sensor]) -> None:
    parts = {f"the model {settings.model}": model.needs}
    parts.update({f"the sensor {s.name} ({s.settings.type})": s.needs for s in sensors})
    if settings.start.uniform:
        parts["a uniform start"] = frozenset({Need.NON_GAUSSIAN})
    everything = frozenset().union(*parts.values())
    able = [name for name, backend in BACKENDS.items() if everything <= backend.meets]
    for part, needs in parts.items():
        for need in Need:
            if need in needs and need not in BACKENDS[settings.backend].meets:
                others = f"These backends can: {', '.join(able)}." if able else "No backend can."
                raise SettingsError(
                    f"backend {settings.backend} cannot run {part}, which {need.value}. {others}"
                )


def _refuse_mixed_topics(sensors: Sequence[Sensor]) -> None:
    first_on: dict[str, Sensor] = {}
    for sensor in sensors:
        other = first_on.setdefault(sensor.settings.topic, sensor)
        if (other.message_type, other.whole_message) != (sensor.message_type, sensor.whole_message):
            raise SettingsError(
                f"sensors.{other.name} and sensors.{sensor.name} both read "
                f"{sensor.settings.topic}, but not as the same type of message."
            )


def _refuse_rival_controls(sensors: Sequence[Sensor]) -> None:
    names = [sensor.name for sensor in sensors if isinstance(sensor, Control)]
    if len(names) > 1:
        raise SettingsError(f"Only one sensor can give the control, not {' and '.join(names)}.")


def _refuse_calibration_states(model: Model) -> None:
    own = {name for block in model.blocks for name in block.names}
    if added := [name for name in model.layout.index if name not in own]:
        raise SettingsError(
            f"backend histogram has no room for the calibration states {', '.join(added)}. "
            "Set `calibrate: false` on their sensors."
        )
