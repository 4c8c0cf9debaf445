"""What a scenario is: a settings file, and a function that plays out the truth and its readings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.config.settings import Settings
from kf_estimator.geometry.vectors import NO_ROTATION, ZERO, Quaternion, Vector
from kf_estimator.simulation.follower import Command, Point

FOLDER = Path(__file__).with_name("scenarios") / "settings"
START_NS = 1000 * 1_000_000_000
"""The first stamp of every run. To ROS, a stamp of zero means that there is none."""
TRUTH_TOPIC = "ground_truth"
COMMAND_TOPIC, COMMAND_TYPE = "cmd_vel", "geometry_msgs/msg/Twist"


class Truth(NamedTuple):
    """The pose of the base in the world frame, and its twist in its own axes."""

    stamp_ns: int
    position: Vector
    orientation: Quaternion = NO_ROTATION
    velocity: Vector = ZERO
    rate: Vector = ZERO
    states: Mapping[str, float] = MappingProxyType({})
    """Other true values, by the names that `Estimate.states` gives them."""


class Sent(NamedTuple):
    """A message from a sensor, which arrives `delay_ns` after the moment that yields it."""

    topic: str
    record: Any
    delay_ns: int = 0


Moment = tuple[Truth, list[Sent]]
Helm = Callable[[Truth], Command]
"""Gives the command that holds from that moment to the next."""


class Course(NamedTuple):
    """What a robot that takes commands is meant to drive."""

    path: Sequence[Point]
    outages_s: Sequence[tuple[float, float]]
    """When there is no GPS."""

    def is_in_outage(self, time_s: float) -> bool:
        return any(first_s <= time_s < last_s for first_s, last_s in self.outages_s)


class World(NamedTuple):
    """What a scenario plays with."""

    settings: Settings
    """Its own settings file, whichever backend runs. Errors are drawn from what this states."""
    random: np.random.Generator
    noise: float
    """The factor on the standard deviation of each sensor's white noise."""
    helm: Helm
    """Only a scenario with a course asks it."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A module in `scenarios/` that defines `SCENARIO`, and one line in `registry.py`."""

    name: str
    """Its settings are `scenarios/NAME.yaml`."""
    summary: str
    duration_s: float
    topics: Mapping[str, str]
    """The message type of each topic."""
    play: Callable[[World], Iterator[Moment]]
    """Yields one moment after another, for ever."""
    backends: Mapping[str, Mapping[str, Any]]
    """What each backend changes in the settings, by dotted key. None removes a key or section."""
    refusal: str = ""
    """Why no other backend will do."""
    files: tuple[str, ...] = ()
    """Files in `scenarios/` that the settings refer to."""
    noise_settings: Mapping[str, int] = field(default_factory=dict)
    """Settings that follow `World.noise`, with the power: 1 for a sigma, 2 for a variance.

    Noise that the messages state themselves needs no entry.
    """
    settling_s: float = 0.0
    """Scores leave out this much of the start, in which the estimator finds the robot."""
    course: Course | None = None
    """If it has one, the robot goes where `World.helm` tells it."""

    @property
    def settings_file(self) -> Path:
        return FOLDER / f"{self.name}.yaml"


def ticks(rate_hz: float) -> Iterator[tuple[int, int]]:
    """The number and the stamp of each step, for ever."""
    period_ns = round(1e9 / rate_hz)
    return ((tick, START_NS + tick * period_ns) for tick in count())


def seconds_since_start(stamp_ns: int) -> float:
    return (stamp_ns - START_NS) * 1e-9
