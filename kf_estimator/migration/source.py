"""The nodes of a robot_localization file, and an account of what became of each key."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from kf_estimator.config.checking import converted
from kf_estimator.config.nesting import dotted
from kf_estimator.config.yaml_file import MOST_FILE_BYTES, read_nodes
from kf_estimator.declare import Declaration
from kf_estimator.errors import DataError, SettingsError
from kf_estimator.system.text_file import read_text

INPUT_KINDS = ("odom", "pose", "twist", "imu")
INPUT_KEY = re.compile(rf"({'|'.join(INPUT_KINDS)})\d+")
_NAVSAT_KEYS = frozenset({
    "magnetic_declination_radians", "yaw_offset", "zero_altitude", "publish_filtered_gps",
    "use_odometry_yaw", "wait_for_datum", "datum", "use_local_cartesian",
})  # fmt: skip
_LAUNCH_FILE = re.compile(r"\A\s*<|^launch:|^def generate_launch_description", re.MULTILINE)

_Section = tuple[dict[str, Any], dict[str, Any]]
"""A node's own section, and all that applies to it."""


@dataclass(eq=False)
class Node:
    """One node's parameters. A key that is neither taken nor left is still to be explained."""

    name: str
    """Empty if the file gives none."""
    values: Mapping[str, Any]
    in_place: bool = False
    """One of our executables runs in this node's place, so its other nodes and wiring remain."""
    taken: set[str] = field(default_factory=set)
    reasons: dict[str, str] = field(default_factory=dict)
    """Why each key that was left is not carried over."""
    changed: set[str] = field(default_factory=set)
    """Those of them for which that alters what the robot does."""

    def take(self, key: str, kind: Any, default: Any = None, **rules: Any) -> Any:
        """The checked value of a key, which from now on counts as carried over."""
        self.taken.add(key)
        if self.values.get(key) is None:
            return default
        return converted(kind, self.values[key], self.label(key), Declaration("", "", **rules))

    def leave(self, key: str, reason: str) -> None:
        """Record that a key, if the file has it, is not carried over, or only in part."""
        if key in self.values:
            self.reasons.setdefault(key, reason)

    def change(self, key: str, reason: str) -> None:
        """As `leave`, for a change of meaning. The user is warned of it."""
        if key in self.values:
            earlier = self.reasons[key] if key in self.changed else ""
            self.reasons[key] = f"{earlier} {reason}".strip()
            self.changed.add(key)

    def label(self, key: str) -> str:
        return dotted(self.name, key)

    @property
    def estimates_in_map(self) -> bool:
        odom, map_ = self.take("odom_frame", str, "odom"), self.take("map_frame", str, "map")
        world = self.take("world_frame", str, odom)
        if world not in (odom, map_) and self.sends_tf and not self.in_place:
            raise SettingsError(
                f"{self.label('world_frame')} is {world!r}, but must be the map frame "
                f"({map_}) or the odom frame ({odom})."
            )
        return bool(world == map_ != odom) and not self.skips_odom

    @property
    def skips_odom(self) -> bool:
        """With the base as its odom frame, a map-frame filter sends `map -> base` itself."""
        odom = self.take("odom_frame", str, "odom")
        in_map = self.take("world_frame", str, odom) == self.take("map_frame", str, "map")
        return bool(in_map and odom == self.take("base_link_frame", str, "base_link"))

    @property
    def sends_tf(self) -> bool:
        return bool(self.take("publish_tf", bool, True))


class Source(NamedTuple):
    main: Node
    """The only filter, or the map-frame one of two."""
    local: Node | None
    """The odom-frame filter of two."""
    navsat: Node | None
    strangers: list[str]
    """The names of the sections that belong to other packages."""
    repeats: tuple[str, ...] = ()
    """Where a key is repeated."""

    @property
    def nodes(self) -> list[Node]:
        return list(dict.fromkeys(node for node in self[:3] if isinstance(node, Node)))


def read_source(paths: Sequence[Path]) -> Source:
    filters: list[Node] = []
    navsats, strangers = [], []
    repeats: list[str] = []
    path = " with ".join(map(str, paths))
    for name, (own, values) in _joined(paths, repeats).items():
        node = Node("" if name == "/**" else name.lstrip("/"), values)
        is_filter = has_inputs(own) or ("world_frame" in own and has_inputs(values))
        is_navsat = not _NAVSAT_KEYS.isdisjoint(own) or ("navsat" in name and not is_filter)
        if is_filter:
            filters.append(node)
        if is_navsat:
            navsats.append(node if is_filter else Node(node.name, own))
        if node.name and not (is_filter or is_navsat):
            strangers.append(node.name)
    # Beside named filters, `/**` only holds what they share.
    filters = [node for node in filters if node.name] or filters
    if len(navsats) > 1:
        raise SettingsError(f"{path} has several navsat nodes. Give a file with one robot's nodes.")
    navsat = navsats[0] if navsats else None
    return Source(*_main_and_local(filters, path), navsat, strangers, tuple(repeats))


def _joined(paths: Sequence[Path], repeats: list[str]) -> dict[str, _Section]:
    """A later file is laid over the earlier ones, as in a launch file's list of parameters."""
    joined: dict[str, _Section] = {}
    for path in paths:
        found: list[str] = []
        sections = _sections(path, found)
        repeats += [f"{path}, {each}" for each in found]
        if len(paths) > 1 and list(sections) == ["/**"] and _is_whole_node(sections["/**"][0]):
            sections = {f"/{path.stem}": sections["/**"]}  # The launch file gave it its name.
        shared, earlier_shared = (each.get("/**", ({}, {}))[0] for each in (sections, joined))
        for name in joined | sections:
            own, values = joined.get(name, ({}, earlier_shared))
            more_own, more_values = sections.get(name, ({}, shared))
            joined[name] = own | more_own, values | more_values
    return joined


def _is_whole_node(values: Mapping[str, Any]) -> bool:
    has_axes = any(INPUT_KEY.match(key) and key.endswith("_config") for key in values)
    return has_axes or not _NAVSAT_KEYS.isdisjoint(values)


def _refuse_launch_file(path: Path) -> None:
    try:
        text = read_text(path, max_bytes=MOST_FILE_BYTES)
    except DataError as error:
        raise SettingsError(str(error)) from None
    if _LAUNCH_FILE.search(text):
        raise SettingsError(
            f"{path} is a launch file. Give the parameter file that it loads; or keep a ROS 2 "
            "launch file as it is, and change the package robot_localization to kf_estimator."
        )


def _sections(path: Path, repeats: list[str]) -> dict[str, _Section]:
    _refuse_launch_file(path)
    sections = read_nodes(path, repeats)
    if list(sections) == ["/**"]:
        top = sections["/**"][0]
        if "sensors" in top:
            raise SettingsError(f"{path} is already a kf_estimator settings file.")
        if top and all(isinstance(section, dict) for section in top.values()):
            # As in ROS 1: node names, with no `ros__parameters` under them.
            return {name: (section, section) for name, section in top.items()}
    return sections


def has_inputs(values: Mapping[str, Any]) -> bool:
    return any(INPUT_KEY.fullmatch(key.removesuffix("_config")) for key in values)


def _main_and_local(filters: list[Node], path: str) -> tuple[Node, Node | None]:
    if not filters:
        raise SettingsError(
            f"{path} holds no robot_localization filter: no node has an input such as odom0 or "
            "imu0. If the filters and navsat_transform_node have a file each, give them all."
        )
    if len(filters) == 1:
        return filters[0], None
    in_map = [node for node in filters if node.estimates_in_map]
    if len(filters) > 2 or len(in_map) != 1:
        raise SettingsError(
            f"{path} has the filters {', '.join(node.name for node in filters)}, which are not one "
            "in the odom frame and one in the map frame. Migrate each from a file of its own, or "
            "run the file as it is with kf_estimator's ekf_node."
        )
    return in_map[0], next(node for node in filters if node is not in_map[0])
