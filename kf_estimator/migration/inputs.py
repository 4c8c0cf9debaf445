"""Reads a filter's inputs, and joins those of two filters into one list."""

import re
from dataclasses import dataclass
from itertools import count
from typing import Any

from kf_estimator.errors import SettingsError
from kf_estimator.migration.source import INPUT_KINDS, Node, Source
from kf_estimator.models.layout import AXES, POSITION
from kf_estimator.sensors.registry import SENSORS

SENSOR_TYPES = {"odom": "odometry", "pose": "pose", "twist": "twist", "imu": "imu"}
_NAVSAT_OUTPUT = re.compile(r"(^|/)odometry/gps$")
_SATELLITE_WORD = re.compile("gps|gnss|navsat", re.IGNORECASE)
_FILTER_OUTPUT = re.compile(r"(^|/)odometry/(filtered|local)")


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
    """An odom-frame filter reads it, so its pose is no pose in the map frame."""

    def take(self, suffix: str, kind: Any, default: Any = None, **rules: Any) -> Any:
        return self.node.take(f"{self.key}_{suffix}", kind, default, **rules)

    def leave(self, suffix: str, reason: str) -> None:
        self.node.leave(f"{self.key}_{suffix}", reason)

    def drop(self, reason: str) -> None:
        """Leave the input and all of its keys."""
        for key in self.node.values:
            if key == self.key or key.startswith(f"{self.key}_"):
                self.node.leave(key, reason)

    def keep_axes(self, allowed: tuple[str, ...], reason: str) -> None:
        if lost := [axis for axis in self.axes if axis not in allowed]:
            key, reasons = f"{self.key}_config", self.node.reasons
            reasons[key] = f"{reasons.get(key, '')} Left out {', '.join(lost)}: {reason}".strip()
            self.axes = tuple(axis for axis in self.axes if axis in allowed)


def joined_inputs(source: Source) -> list[Input]:
    """The main filter's inputs, and those that only the odom-frame filter reads."""
    inputs = _inputs_of(source.main)
    local = _inputs_of(source.local) if source.local else []
    for each in list(local):
        each.in_odom_frame = True
        twin = next((other for other in inputs if _same_topic(each, other)), None)
        if twin is not None:
            twin.in_odom_frame = True
            each.drop(f"The same topic is read once, as {twin.node.label(twin.key)} says.")
            local.remove(each)
    for each in list(inputs):
        if source.local and not each.in_odom_frame and _FILTER_OUTPUT.search(each.topic):
            each.drop("It is the odom-frame filter's output. That filter's own inputs are fused.")
            inputs.remove(each)
    for each in _navsat_outputs(inputs + local, source.navsat is not None):
        each.type = "gps"
        each.keep_axes(POSITION, "a fix has only a position.")
    return inputs + local


def _inputs_of(node: Node) -> list[Input]:
    inputs = []
    for kind in INPUT_KINDS:
        for key in (f"{kind}{number}" for number in count()):
            topic = node.take(key, str)
            if topic is None:  # robot_localization stops at the first gap too.
                break
            if not topic.strip("/ "):
                raise SettingsError(f"{node.label(key)} is empty, but must name a topic.")
            chosen = node.take(f"{key}_config", tuple[bool, ...], (), lengths=(len(AXES),))
            axes = tuple(axis for axis, used in zip(AXES, chosen) if used)
            each = Input(node, key, SENSOR_TYPES[kind], topic, axes)
            each.keep_axes(SENSORS[each.type].offered, "the message has no such value.")
            if each.axes:
                inputs.append(each)
            else:
                each.drop("The input has no axis to fuse.")
    return inputs


def _same_topic(a: Input, b: Input) -> bool:
    return a.type == b.type and a.topic.lstrip("/") == b.topic.lstrip("/")


def _navsat_outputs(inputs: list[Input], has_navsat: bool) -> list[Input]:
    """The wiring is in the launch file, so this goes by the topic's name, and then by its axes."""
    placing = [each for each in inputs if each.type == "odometry" and {"x", "y"} <= set(each.axes)]
    usual = [each for each in placing if _NAVSAT_OUTPUT.search(each.topic)]
    if usual or not has_navsat:
        return usual
    named = [each for each in placing if _SATELLITE_WORD.search(each.topic)]
    bare = [each for each in placing if set(each.axes) <= set(POSITION) and not each.in_odom_frame]
    return named or (bare if len(bare) == 1 else [])
