"""Reads a filter's inputs, and joins those of two filters into one list."""

import re
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from kf_estimator.errors import SettingsError
from kf_estimator.migration.source import INPUT_KINDS, Node, Source
from kf_estimator.models.layout import ACCELERATION, AXES, ORIENTATION, POSITION
from kf_estimator.sensors.registry import SENSORS

SENSOR_TYPES = {"odom": "odometry", "pose": "pose", "twist": "twist", "imu": "imu"}
FIX_TYPES = ("gps", "gps_odometry")
NAVSAT_OUTPUT = re.compile(r"(^|/)odometry/gps$")
SATELLITE_WORD = re.compile("gps|gnss|navsat", re.IGNORECASE)
_FILTER_OUTPUT = re.compile(r"(^|/)odometry/(filtered|local)")
_OPTIONS = {
    "differential": POSITION + ORIENTATION,
    "relative": POSITION + ORIENTATION,
    "remove_gravitational_acceleration": ACCELERATION,
}
"""The axes whose meaning each option decides."""


@dataclass(eq=False)
class Input:
    """One of `odomN`, `poseN`, `twistN` and `imuN`."""

    node: Node
    key: str
    type: str
    """Our sensor type."""
    topic: str
    axes: tuple[str, ...]
    in_odom_frame: bool = False
    """Its pose is in the odom frame, so it is no pose in the map frame."""
    in_map_frame: bool = False
    """Its messages have shown that its pose is in the map frame."""
    lenders: dict[str, "Input"] = field(default_factory=dict)
    """The other filter's input of the same topic, for each option that is taken from there."""

    def take(self, suffix: str, kind: Any, default: Any = None, **rules: Any) -> Any:
        own = self.node.take(f"{self.key}_{suffix}", kind, default, **rules)
        return self.lenders[suffix].take(suffix, kind, default) if suffix in self.lenders else own

    def leave(self, suffix: str, reason: str) -> None:
        self.node.leave(f"{self.key}_{suffix}", reason)

    def change(self, suffix: str, reason: str) -> None:
        self.node.change(f"{self.key}_{suffix}", reason)

    def drop(self, reason: str) -> None:
        """Leave the input and all of its keys."""
        for key in self.node.values:
            if key == self.key or key.startswith(f"{self.key}_"):
                self.node.leave(key, reason)

    def keep_axes(self, allowed: tuple[str, ...], reason: str, harmless: bool = False) -> None:
        """`harmless` if robot_localization made no use of the other axes either."""
        if lost := [axis for axis in self.axes if axis not in allowed]:
            (self.leave if harmless else self.change)(
                "config", f"Left out {', '.join(lost)}: {reason}"
            )
            self.axes = tuple(axis for axis in self.axes if axis in allowed)

    def read_as_fixes(self, sensor_type: str) -> None:
        self.type = sensor_type
        self.keep_axes(POSITION, "a fix has only a position.")


def joined_inputs(source: Source) -> list[Input]:
    """The main filter's inputs, and those that only the odom-frame filter reads."""
    inputs = inputs_of(source.main)
    local = inputs_of(source.local) if source.local else []
    for each in list(local):
        each.in_odom_frame = True
        twin = next((other for other in inputs if _same_topic(each, other)), None)
        if twin is not None:
            _unite(twin, each)
            local.remove(each)
    for each in list(inputs):
        if source.local and not each.in_odom_frame and _FILTER_OUTPUT.search(each.topic):
            reason = "It is the odom-frame filter's output. That filter's own inputs are fused."
            each.node.change(each.key, reason)
            each.drop(reason)
            inputs.remove(each)
    for each in _navsat_outputs(inputs + local, source.navsat is not None):
        each.read_as_fixes("gps")
    return inputs + local


def _unite(kept: Input, local: Input) -> None:
    """One sensor fuses every axis that either filter took from the topic."""
    label = kept.node.label(kept.key)
    for suffix, axes in _OPTIONS.items():
        if set(axes).isdisjoint(local.axes):
            continue
        if set(axes).isdisjoint(kept.axes):
            kept.lenders[suffix] = local
        elif local.take(suffix, bool, False) != kept.take(suffix, bool, False):
            for each in (local, kept):
                each.change(suffix, f"The two filters differ in it, and {label}'s value holds.")
    kept.axes = tuple(axis for axis in AXES if axis in kept.axes + local.axes)
    kept.in_odom_frame = True
    local.drop(f"The topic is read once, by {label}, with the axes of both filters.")


def inputs_of(node: Node) -> list[Input]:
    inputs = []
    for kind in INPUT_KINDS:
        for key in (f"{kind}{number}" for number in count()):
            topic = node.take(key, str)
            # robot_localization stops at the first gap too, unless a launch file fills it.
            if topic is None and (node.in_place or not _chosen_axes(node, key)):
                break
            if topic is not None and not topic.strip("/ "):
                raise SettingsError(f"{node.label(key)} is empty, but must name a topic.")
            each = Input(node, key, SENSOR_TYPES[kind], topic or "", _chosen_axes(node, key))
            each.keep_axes(SENSORS[each.type].offered, "the message has none.", harmless=True)
            if each.axes:
                inputs.append(each)
            else:
                each.drop("The input has no axis to fuse.")
    return inputs


def _chosen_axes(node: Node, key: str) -> tuple[str, ...]:
    """robot_localization starts with a list of any length, so what runs in its place does too."""
    lengths = () if node.in_place else (len(AXES),)
    chosen = node.take(f"{key}_config", tuple[bool, ...], (), lengths=lengths)
    if len(chosen) not in (0, len(AXES)):
        node.change(f"{key}_config", "It does not have 15 values. Missing ones count as false.")
    return tuple(axis for axis, used in zip(AXES, chosen) if used)


def _same_topic(a: Input, b: Input) -> bool:
    return a.type == b.type and (a.topic or a.key).lstrip("/") == (b.topic or b.key).lstrip("/")


def _navsat_outputs(inputs: list[Input], has_navsat: bool) -> list[Input]:
    """The wiring is in the launch file, so this goes by the topic's name, and then by its axes."""
    placing = [each for each in inputs if each.type == "odometry" and {"x", "y"} <= set(each.axes)]
    usual = [each for each in placing if NAVSAT_OUTPUT.search(each.topic)]
    if usual or not has_navsat:
        return usual
    named = [each for each in placing if SATELLITE_WORD.search(each.topic)]
    bare = [each for each in placing if set(each.axes) <= set(POSITION) and not each.in_odom_frame]
    return named or (bare if len(bare) == 1 else [])
