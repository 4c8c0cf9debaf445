"""The settings as ROS parameters: read at the start, described, and changed where allowed."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import is_dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult

from kf_estimator.config.checking import checked
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import dotted, flatten, merged, nest
from kf_estimator.config.reference import Row, rows
from kf_estimator.config.settings import Settings
from kf_estimator.config.yaml_file import read_parameters
from kf_estimator.errors import SettingsError
from kf_estimator.ros.endpoints import limited_depth
from kf_estimator.ros.process import parameter_files

CONFIG = "config"
SIM_TIME = "use_sim_time"
QOS = "qos_overrides"
UNSET = (None, "null")
"""`ros2 param dump` writes the first, which ROS reads as the second."""
ROS_DECLARES = (SIM_TIME, "start_type_description_service")


class Parameters:
    """`settings` is always what the node's parameters say."""

    def __init__(self, node: Any, on_sensor_change: Callable[[str, Any], None]) -> None:
        """The node has declared its overrides automatically. Raises a `SettingsError`."""
        self._node = node
        given = {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
        for name in given.keys() - ROS_DECLARES:
            node.undeclare_parameter(name)
        given = {name: value for name, value in given.items() if value not in UNSET}
        path = self._config_path(str(given.pop(CONFIG, "")), given)
        if not given.get(SIM_TIME):
            given.pop(SIM_TIME, None)  # False is also ROS's default, so the file may say true.
        values, self.settings = self._read(path, nest(given))
        self.qos_overrides = flatten(values.get(QOS) or {}, QOS)
        for key, depth in self.qos_overrides.items():
            if key.endswith(".subscription.depth") and isinstance(depth, int):
                self.qos_overrides[key] = limited_depth(node, depth, key)
        self._on_sensor_change = on_sensor_change
        self._follow_sim_time(values.get(SIM_TIME, False))
        self._declare(path)
        node.add_on_set_parameters_callback(self._change)

    def _config_path(self, text: str, given: dict[str, Any]) -> str:
        """In full, so that a dump of the parameters means the same in any folder."""
        path = text and str(Path(os.path.expanduser(text)).absolute())  # noqa: PTH111
        if path and not Path(path).exists() and "backend" in given and _lists_sensors(given):
            self._node.get_logger().warning(f"{path} is missing: only the other parameters count.")
            return ""
        return path

    def _read(self, path: str, given: dict[str, Any]) -> tuple[dict[str, Any], Settings]:
        if not (path or "sensors" in given or parameter_files()):
            raise SettingsError(
                "No sensors are set. Give a settings file: `--ros-args -p config:=FILE`."
            )
        if not path:
            return given, settings_from(given, _folder_of_parameter_file())
        node, in_file = self._node, {}
        with suppress(SettingsError):  # Unless only the name did not fit, it is raised again below.
            in_file = read_parameters(path, node.get_name(), node.get_namespace())
        in_file = in_file if "sensors" in in_file else read_parameters(path)
        values = merged(in_file, given)
        try:
            return values, settings_from(values, Path(path).parent)
        except SettingsError as error:
            source = path
            with suppress(SettingsError):  # If the file alone is sound, the others are at fault.
                settings_from(in_file, Path(path).parent)
                source = f"the parameters that override {path}"
            raise SettingsError(f"{source}: {error}") from None

    def _follow_sim_time(self, wanted: Any) -> None:
        if not isinstance(wanted, bool):
            raise SettingsError(f"{SIM_TIME} is {wanted!r}, but must be true or false.")
        # Declared again, it is read-only, and a parameter that was given wins over the file.
        self._node.undeclare_parameter(SIM_TIME)
        self._node.declare_parameter(SIM_TIME, wanted, _fixed("Follow `/clock`."))

    def _declare(self, path: str) -> None:
        declared = [(CONFIG, path, _fixed("A settings file. Other parameters override it."))]
        declared += [(key, value, _fixed("QoS.")) for key, value in self.qos_overrides.items()]
        for row, value in _described(self.settings):
            leaves = flatten(value, row.key) if isinstance(value, Mapping) else {row.key: value}
            declared += [(key, _plain(leaf), _descriptor(row)) for key, leaf in leaves.items()]
        self._node.declare_parameters("", declared, ignore_override=True)

    def _change(self, parameters: list[Any]) -> Any:
        """ROS itself has refused those that are read-only."""
        changes: dict[str, dict[str, Any]] = {}
        for parameter in parameters:
            if parameter.value is None:  # rclpy would take the parameter away for good.
                return SetParametersResult(reason=f"{parameter.name} cannot be unset.")
            if parameter.name.startswith("sensors."):
                _, name, key = parameter.name.split(".", 2)
                changes.setdefault(name, {})[key] = parameter.value
        try:
            sections = {name: self._changed(name, values) for name, values in changes.items()}
        except SettingsError as error:
            return SetParametersResult(reason=str(error))
        self.settings = replace(self.settings, sensors=self.settings.sensors | sections)
        for name, section in sections.items():
            self._on_sensor_change(name, section)
        return SetParametersResult(successful=True)

    def _changed(self, name: str, values: dict[str, Any]) -> Any:
        section = self.settings.sensors[name]
        kept = {key: value for key, value in vars(section).items() if key not in values}
        return checked(type(section), values, f"sensors.{name}", given=kept)


def _lists_sensors(given: dict[str, Any]) -> bool:
    return any(name.startswith("sensors.") and name.endswith(".topic") for name in given)


def _folder_of_parameter_file() -> Path | None:
    """File names mean the same as in replay. A file to migrate is refused here, by its loader."""
    folder = None
    for path in parameter_files():
        try:
            if "sensors" in read_parameters(path):
                folder = Path(path).absolute().parent
        except SettingsError as error:
            if "robot_localization" in str(error).removeprefix(path) and folder is None:
                raise
    return folder


def _described(section: Any, prefix: str = "") -> Iterator[tuple[Row, Any]]:
    """Each setting with its value, through the sections whose kind the user chooses."""
    for row in rows(type(section)):
        value = reduce(
            lambda parent, name: getattr(parent, name, None), row.key.split("."), section
        )
        key = dotted(prefix, row.key)
        if is_dataclass(value):
            yield from _described(value, key)
        elif isinstance(value, Mapping) and any(map(is_dataclass, value.values())):
            for name, inner in value.items():
                yield from _described(inner, dotted(key, name))
        else:
            yield row._replace(key=key), value


def _plain(value: Any) -> Any:
    """As a ROS parameter can hold it: a matrix row by row, and text for what has no type there."""
    if isinstance(value, tuple | list):
        flat = [x for item in value for x in (item if isinstance(item, tuple | list) else [item])]
        return (flat if len(set(map(type, flat))) == 1 else str(value)) if flat else None
    if isinstance(value, int) and abs(value) >= 2**63:
        return str(value)
    return value if isinstance(value, bool | int | float | str | None) else str(value)


def _descriptor(row: Row) -> Any:
    return ParameterDescriptor(
        description=f"{row.meaning} Unit: {row.unit}." if row.unit else row.meaning,
        additional_constraints=row.type,
        read_only=not (row.declaration.live and row.key.startswith("sensors.")),
        dynamic_typing=True,  # So that a setting may be unset, and 1 passes for 1.0.
    )


def _fixed(description: str) -> Any:
    return ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
