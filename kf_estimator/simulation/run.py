"""One seeded run of a scenario: its messages in order of arrival, and its settings."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any

import numpy as np

from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import flatten, nest
from kf_estimator.config.settings import Settings
from kf_estimator.config.yaml_file import read_parameters
from kf_estimator.errors import SettingsError, suggestion
from kf_estimator.filters.backends import BACKENDS
from kf_estimator.messages import records
from kf_estimator.simulation.follower import Follower
from kf_estimator.simulation.scenario import (
    FOLDER,
    START_NS,
    TRUTH_TOPIC,
    Helm,
    Moment,
    Scenario,
    Truth,
    World,
)

MOST_NOISE = 100.0
LONGEST_S = 1e7
"""Four months, well inside what a ROS stamp holds."""

Delivery = tuple[str, int, Any]
"""A topic, the time of arrival in nanoseconds, and the record."""


@dataclass(frozen=True)
class Run:
    """The same values give the same messages, whichever backend reads them."""

    scenario: Scenario
    seed: int = 0
    noise: float = 1.0
    """The factor on the standard deviation of each sensor's white noise."""
    duration_s: float | None = None
    """Default: the scenario's."""

    def __post_init__(self) -> None:
        if self.seed < 0:
            raise SettingsError(f"seed must be 0 or more, not {self.seed}.")
        if not 0.0 <= self.noise <= MOST_NOISE:
            raise SettingsError(f"noise is a factor from 0 to {MOST_NOISE:g}, not {self.noise}.")
        if self.duration_s is not None and not 0.0 < self.duration_s <= LONGEST_S:
            raise SettingsError(
                f"duration must be above 0 and at most {LONGEST_S:.0f} s, not {self.duration_s}."
            )

    @property
    def end_ns(self) -> int:
        return START_NS + round((self.duration_s or self.scenario.duration_s) * 1e9)

    @property
    def settling_s(self) -> float:
        """The scenario's, but no more than half of a short run."""
        return min(self.scenario.settling_s, 0.5 * (self.end_ns - START_NS) * 1e-9)

    def moments(self, helm: Helm | None = None) -> Iterator[Moment]:
        """With no `helm`, a scenario's course is followed by steering on the truth."""
        course = self.scenario.course
        follower = Follower(course.path if course else ())
        helm = helm or (lambda truth: follower.command(truth.position, truth.orientation))
        world = World(self.settings(), np.random.default_rng(self.seed), self.noise, helm)
        end_ns = self.end_ns
        return takewhile(lambda moment: moment[0].stamp_ns <= end_ns, self.scenario.play(world))

    def deliveries(self, helm: Helm | None = None) -> Iterator[Delivery]:
        """The readings, and on `TRUTH_TOPIC` each `Truth` after the readings of its moment."""
        under_way: list[tuple[int, int, Delivery]] = []
        order = count()
        for truth, sent in self.moments(helm):
            now_ns = truth.stamp_ns
            while under_way and under_way[0][0] <= now_ns:
                yield heapq.heappop(under_way)[2]
            for topic, record, delay_ns in sent:
                delivery = (topic, now_ns + delay_ns, record)
                if delay_ns:
                    heapq.heappush(under_way, (now_ns + delay_ns, next(order), delivery))
                else:
                    yield delivery
            yield TRUTH_TOPIC, now_ns, truth
        yield from (delivery for _, _, delivery in sorted(under_way))

    def readings(self) -> Iterator[Delivery]:
        return (delivery for delivery in self.deliveries() if delivery[0] != TRUTH_TOPIC)

    def parameters(self, backend: str | None = None) -> dict[str, Any]:
        """The scenario's settings file, as it is for this noise and backend."""
        values = flatten(read_parameters(self.scenario.settings_file))
        if backend is not None:
            _refuse_unsupported(self.scenario, backend)
            for key, value in {"backend": backend, **self.scenario.backends[backend]}.items():
                if value is None:
                    values = {k: v for k, v in values.items() if not f"{k}.".startswith(f"{key}.")}
                else:
                    values[key] = value
        for key, power in self.scenario.noise_settings.items():
            if key in values:
                values[key] = np.multiply(values[key], self.noise**power).tolist()
        return nest(values)

    def settings(self, backend: str | None = None) -> Settings:
        return settings_from(self.parameters(backend), FOLDER)


def odometry_of_truth(truth: Truth, settings: Settings) -> records.Odometry:
    """The message on `TRUTH_TOPIC`."""
    frames = settings.frames
    pose = (truth.position, truth.orientation)
    return records.Odometry(
        truth.stamp_ns, frames.world_name, frames.base, *pose,
        linear=truth.velocity, angular=truth.rate,
    )  # fmt: skip


def _refuse_unsupported(scenario: Scenario, backend: str) -> None:
    able = f"{scenario.name} runs with {', '.join(scenario.backends)}."
    if backend not in BACKENDS:
        raise SettingsError(
            f"There is no backend {backend!r}.{suggestion(backend, BACKENDS)} {able}"
        )
    if backend not in scenario.backends:
        raise SettingsError(
            f"backend {backend} cannot run {scenario.name}: {scenario.refusal}. {able}"
        )
