"""The nodes of a robot_localization file, and an account of what became of each key."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from kf_estimator.config.checking import converted
from kf_estimator.config.nesting import dotted
from kf_estimator.config.yaml_file import read_nodes
from kf_estimator.declare import Declaration
from kf_estimator.errors import SettingsError

INPUT_KINDS = ("odom", "pose", "twist", "imu")
INPUT_KEY = re.compile(rf"({'|'.join(INPUT_KINDS)})\d+")
_NAVSAT_KEYS = frozenset({
    "magnetic_declination_radians", "yaw_offset", "zero_altitude", "publish_filtered_gps",
    "use_odometry_yaw", "wait_for_datum", "datum", "use_local_cartesian",
})  # fmt: skip


@dataclass(eq=False)
class Node:
    """One node's parameters. A key that is neither taken nor left is still to be explained."""

    name: str
    """Empty if the file gives none."""
    values: Mapping[str, Any]
    taken: set[str] = field(default_factory=set)
    reasons: dict[str, str] = field(default_factory=dict)
    """Why each key that was left is not carried over."""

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

    def label(self, key: str) -> str:
        return dotted(self.name, key)

    @property
    def estimates_in_map(self) -> bool:
        odom, map_ = self.take("odom_frame", str, "odom"), self.take("map_frame", str, "map")
        world = self.take("world_frame", str, odom)
        if world not in (odom, map_):
            raise SettingsError(
                f"{self.label('world_frame')} is {world!r}, but must be the map frame "
                f"({map_}) or the odom frame ({odom})."
            )
        return bool(world != odom)


class Source(NamedTuple):
    main: Node
    """The only filter, or the map-frame one of two."""
    local: Node | None
    """The odom-frame filter of two."""
    navsat: Node | None
    strangers: list[str]
    """The names of the sections that belong to other packages."""

    @property
    def nodes(self) -> list[Node]:
        return list(dict.fromkeys(node for node in self[:3] if isinstance(node, Node)))


def read_source(path: Path) -> Source:
    filters: list[Node] = []
    navsats, strangers = [], []
    for name, (own, values) in _sections(path).items():
        node = Node("" if name == "/**" else name.lstrip("/"), values)
        is_filter = _has_inputs(own) or ("world_frame" in own and _has_inputs(values))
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
    return Source(*_main_and_local(filters, path), navsats[0] if navsats else None, strangers)


def _sections(path: Path) -> dict[str, tuple[dict[str, Any], dict[str, Any]]]:
    sections = read_nodes(path)
    if list(sections) == ["/**"]:
        top = sections["/**"][0]
        if "sensors" in top:
            raise SettingsError(f"{path} is already a kf_estimator settings file.")
        if top and all(isinstance(section, dict) for section in top.values()):
            # As in ROS 1: node names, with no `ros__parameters` under them.
            return {name: (section, section) for name, section in top.items()}
    return sections


def _has_inputs(values: Mapping[str, Any]) -> bool:
    return any(INPUT_KEY.fullmatch(key) for key in values)


def _main_and_local(filters: list[Node], path: Path) -> tuple[Node, Node | None]:
    if not filters:
        raise SettingsError(
            f"{path} holds no robot_localization filter: no node has an input such as odom0 or "
            "imu0. If the filters and navsat_transform_node have a file each, join the files."
        )
    if len(filters) == 1:
        return filters[0], None
    in_map = [node for node in filters if node.estimates_in_map]
    if len(filters) > 2 or len(in_map) != 1:
        raise SettingsError(
            f"{path} has the filters {', '.join(node.name for node in filters)}, which are not one "
            "in the odom frame and one in the map frame. Migrate each from a file of its own."
        )
    return in_map[0], next(node for node in filters if node is not in_map[0])
