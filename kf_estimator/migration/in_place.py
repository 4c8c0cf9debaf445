"""One filter's parameters to settings, for `ekf_node` and `ukf_node` to run in its place."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

from kf_estimator.config.load import ROS_PARAMETERS, settings_from
from kf_estimator.config.nesting import merged, nest
from kf_estimator.config.settings import Settings
from kf_estimator.config.yaml_file import read_nodes
from kf_estimator.errors import SettingsError
from kf_estimator.migration.convert import draft_of, listed
from kf_estimator.migration.general import prefixed
from kf_estimator.migration.inputs import NAVSAT_OUTPUT, SATELLITE_WORD, Input, inputs_of
from kf_estimator.migration.leftovers import not_carried_over
from kf_estimator.migration.source import Node, Source, has_inputs
from kf_estimator.models.layout import POSITION

BACKENDS = ("ekf", "ukf")
OWN_KEYS = {each.name for each in fields(Settings)} - {"rate", "datum", "autostart", "backend"}
"""Our own settings that may stand among the old ones, and are laid over what those become."""


class Translation(NamedTuple):
    settings: Settings
    base_label: str
    disabled: bool
    changed: list[str]
    ignored: list[str]


def translate(
    values: Mapping[str, Any],
    backend: str,
    resolved: Callable[[str], str] = str,
    pose_frames: Mapping[str, str] | None = None,
) -> Translation:
    """`resolved` gives a topic's name after the remaps. `pose_frames` are those that the inputs'
    messages have named so far. Raises a `SettingsError`."""
    old = {key: value for key, value in values.items() if key not in {*OWN_KEYS, *ROS_PARAMETERS}}
    node = Node("", old, in_place=True)
    if not (inputs := inputs_of(node)):
        raise SettingsError(
            "no input is set: it takes odom0, imu0, pose0 or twist0, with a true value in its "
            "`_config`. If the file has one, the node's name there differs from this node's."
        )
    for each in inputs:
        _identify(each, resolved(each.topic), (pose_frames or {}).get(each.key))
    source = Source(node, None, None, [])
    draft = draft_of(source, inputs)
    parameters = nest(draft.values) | {"backend": backend}
    settings, changed = settings_from(parameters), draft.to_check
    if own := {key: values[key] for key in values if key in OWN_KEYS}:
        try:
            settings = settings_from(merged(parameters, own))
        except SettingsError as error:  # They may be meant for another node.
            changed.append(f"{', '.join(own)}: ignored, because {error}")
    return Translation(
        settings,
        prefixed(node, label) if (label := node.take("base_link_frame_output", str)) else "",
        node.take("disabled_at_startup", bool, False),
        changed + listed(not_carried_over(source, changed=True)),
        listed(not_carried_over(source, changed=False)),
    )


def possible_settings(path: Path) -> Iterator[Settings]:
    """All that the filters of a robot_localization file may run on. Nothing for another file.

    The launch file chooses the backend, unless a node's name does, and messages the poses' frames.
    """
    for name, (own, values) in read_nodes(path, []).items():
        try:
            yield from _variants(name, values) if has_inputs(own) else ()
        except SettingsError as error:
            raise SettingsError(f"{path}, {name.lstrip('/')}: {error}") from None


def _variants(name: str, values: Mapping[str, Any]) -> Iterator[Settings]:
    node = Node("", values, in_place=True)
    odom = prefixed(node, node.take("odom_frame", str, "odom"))
    for backend in [each for each in BACKENDS if each in name.lower()] or BACKENDS:
        yield translate(values, backend).settings
        for frame in (odom, f"not {odom}") if node.estimates_in_map else ():
            yield translate(values, backend, str, dict.fromkeys(values, frame)).settings


def _identify(each: Input, topic: str, frame: str | None) -> None:
    node = each.node
    if _carries_fixes(each, topic):
        each.read_as_fixes("gps_odometry")
    elif frame is not None and each.type != "imu" and node.estimates_in_map:
        each.in_odom_frame = frame == prefixed(node, node.take("odom_frame", str, "odom"))
        each.in_map_frame = not each.in_odom_frame


def _carries_fixes(each: Input, topic: str) -> bool:
    if each.type != "odometry" or not {"x", "y"} <= set(each.axes):
        return False
    if each.take("differential", bool, False) or each.take("relative", bool, False):
        return False
    names = each.topic, topic
    return any(map(NAVSAT_OUTPUT.search, names)) or (
        set(each.axes) <= set(POSITION) and any(map(SATELLITE_WORD.search, names))
    )
