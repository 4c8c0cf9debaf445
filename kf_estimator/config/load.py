"""A settings file, or the node's parameters, to checked settings."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kf_estimator.config.checking import checked
from kf_estimator.config.class_lookup import model_class, sensor_class
from kf_estimator.config.nesting import merged
from kf_estimator.config.settings import MOST_SENSORS, Settings
from kf_estimator.config.yaml_file import read_parameters, refuse_robot_localization
from kf_estimator.errors import SettingsError
from kf_estimator.messages.mapping.forms import SENSOR_FORMS
from kf_estimator.messages.mapping.mapper import usage_in_force
from kf_estimator.messages.mapping.paths import full_type

ROS_PARAMETERS = ("use_sim_time", "qos_overrides", "start_type_description_service", "config")
"""They belong to ROS or to the node, and may stand in the same file."""
RESERVED_NAMES = ("vehicle", "set_pose")
_AXES_OF_FIELDS = ("velocity_frame", "orientation_reference")
"""A profile's fields are written for the axes that it names with these."""


def load_settings(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Settings:
    """Read a settings file. `overrides` is nested as the file is."""
    parameters = merged(read_parameters(path), overrides or {})
    try:
        return settings_from(parameters, Path(path).parent)
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None


def settings_from(parameters: Mapping[str, Any], folder: Path | None = None) -> Settings:
    """Check nested parameters. File names in them are taken from `folder`."""
    refuse_robot_localization(parameters)
    values = {key: value for key, value in parameters.items() if key not in ROS_PARAMETERS}
    general = checked(Settings, values, folder=folder, given={"sensors": {}, "motion": None})
    model = general.model if "model" in values or general.backend != "kf" else "point"
    motion = {} if values.get("motion") is None else values["motion"]
    given = {
        "model": model,
        "motion": checked(model_class(model).Settings, motion, "motion", folder=folder),
        "sensors": _sensors(values.get("sensors"), folder),
    }
    return checked(Settings, values, folder=folder, given=given)


def _sensors(sections: Any, folder: Path | None) -> dict[str, Any]:
    if not sections:
        raise SettingsError(
            "No sensors are set. If the file lists some, its node name probably differs from this "
            "node's: start the file with `/**:`, which suits any name."
        )
    if not isinstance(sections, Mapping):
        raise SettingsError("sensors must be a section with a name for each sensor, not a list.")
    if len(sections) > MOST_SENSORS:
        raise SettingsError(f"sensors has {len(sections)} entries; the limit is {MOST_SENSORS}.")
    return {str(name): _sensor(str(name), values, folder) for name, values in sections.items()}


def _sensor(name: str, values: Any, folder: Path | None) -> Any:
    where = f"sensors.{name}"
    if name in RESERVED_NAMES or not re.fullmatch(r"[\w-]+", name):
        raise SettingsError(
            f"{where}: a sensor's name is made of letters, digits, _ and -, and is not "
            f"{' or '.join(RESERVED_NAMES)}."
        )
    if not isinstance(values, Mapping):
        raise SettingsError(f"{where} must be a section with `type` and `topic`, not {values!r}.")
    if "type" not in values:
        raise SettingsError(f"{where}.type is missing. It has {', '.join(map(str, values))}.")
    declared = sensor_class(str(values["type"]), where).Settings
    settings = checked(declared, values, where, folder=folder)
    if implied := _implied_by_profile(settings, values, where):
        return checked(declared, {**implied, **values}, where, folder=folder)
    return settings


def _implied_by_profile(settings: Any, given: Mapping[str, Any], where: str) -> Mapping[str, Any]:
    """The settings that follow from the type in `message`."""
    if settings.type not in SENSOR_FORMS or not settings.message:
        return {}
    message_type = full_type(settings.message, where)
    usage = usage_in_force(SENSOR_FORMS[settings.type], message_type, settings.fields)
    if usage is None:
        return {}
    for key, advice in usage.ask.items():
        if key not in given:
            raise SettingsError(f"{where}.{key} must be set for {message_type}: {advice}.")
    for key in _AXES_OF_FIELDS:
        if key in given and key in usage.settings and usage.settings[key] != getattr(settings, key):
            raise SettingsError(
                f"{where}: {message_type} is read with `{key}: {usage.settings[key]}`. "
                f"Remove {key}, or give all of `fields`."
            )
    return usage.settings
