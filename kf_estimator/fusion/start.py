"""The state before the first reading."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_estimator.declare import setting
from kf_estimator.errors import SettingsError
from kf_estimator.filters.interface import Gaussian, Region
from kf_estimator.filters.space import moved
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.filtering.rig import RigTables
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.geometry.datum import Datum
from kf_estimator.geometry.vectors import ZERO, from_euler, rotate
from kf_estimator.models.layout import ORIENTATION, POSITION

PLANAR_POSE = ("x", "y", "yaw")
LONGEST_BRIDGE_NS = 60_000_000_000
"""A resumed belief is predicted to the first reading over no more than this."""


@dataclass(frozen=True, kw_only=True)
class StartSettings:
    pose: tuple[float, ...] | None = setting(
        None,
        "m, rad",
        "x, y and yaw; or x, y, z, roll, pitch and yaw. Default: found from the readings.",
        lengths=(3, 6),
        at_least=-1e8,
        at_most=1e8,
    )
    position_sigma: float = setting(
        0.5, "m", "How well its position is known.", at_least=0.0, at_most=1e6
    )
    angle_sigma: float = setting(0.1, "rad", "And its angles.", at_least=0.0, at_most=3.2)
    uniform: bool = setting(
        False,
        "",
        "Start with every place equally likely: in the box from `low` to `high`, or else on the "
        "histogram's grid, or else in the free space of the map. For `particle` and `histogram`.",
    )
    low: tuple[float, ...] = setting(
        (), "", "A corner of that box: x and y of a robot, or the first states of another model."
    )
    high: tuple[float, ...] = setting((), "", "The opposite corner.")

    def __post_init__(self) -> None:
        if self.uniform and self.pose:
            raise SettingsError("pose and uniform contradict each other. Keep one.")
        if (self.low or self.high) and not self.uniform:
            raise SettingsError("low and high bound a uniform start, so they need `uniform: true`.")
        if len(self.low) != len(self.high) or any(a >= b for a, b in zip(self.low, self.high)):
            raise SettingsError("high needs a value above each value of low.")


class Starter:
    """Makes the first snapshot. Its attributes may be changed between runs."""

    def __init__(
        self, rig: RigTables, backend: Any, settings: StartSettings, datum: Datum | None
    ) -> None:
        if settings.pose and rig.model.starts_itself:
            raise SettingsError("start.pose does not apply to a model that gives its own start.")
        self.rig, self.backend, self._model, self._settings = rig, backend, rig.model, settings
        self.datum = datum
        self.region: Region | None = None
        """If set, the belief starts uniform over it."""
        self.calibration: dict[str, tuple[float, float]] = {}
        """The value and sigma of calibration states that an earlier run has learned."""
        self.resumed: Estimate | None = None
        """If set, the run goes on from this belief."""

    def __call__(self, stamp_ns: int) -> Snapshot:
        if self.resumed is None:
            return self._fresh(stamp_ns)
        since_ns = min(max(stamp_ns - self.resumed.stamp_ns, 0), LONGEST_BRIDGE_NS)
        return self.resumed.as_start(Snapshot(self.rig, self.backend, stamp_ns - since_ns, None))

    def _fresh(self, stamp_ns: int) -> Snapshot:
        model, pose = self._model, self._pose()
        gaussian = self._prior(pose)
        if self.region is None:
            belief = self.backend.start(gaussian)
        else:
            belief = self.backend.start_uniform(gaussian, self.region)
        snapshot = Snapshot(self.rig, self.backend, stamp_ns, belief)
        known = model.starts_itself or self.region is not None
        snapshot.initialised = frozenset(POSITION + ORIENTATION if known else pose)
        snapshot.status.located = snapshot.status.pinned = bool(snapshot.initialised)
        snapshot.status.heading_in_doubt = not snapshot.initialised
        snapshot.lever = ZERO if model.imu_driven else model.lever
        return snapshot

    def _pose(self) -> dict[str, float]:
        values = self._settings.pose or ()
        names = PLANAR_POSE if len(values) == 3 else POSITION + ORIENTATION
        return {name: value for name, value in zip(names, values) if name in self._model.axes}

    def _prior(self, pose: dict[str, float]) -> Gaussian:
        layout, settings = self._model.layout, self._settings
        mean, P = self._model.prior()
        known = {
            layout.index[name]: (
                value,
                settings.position_sigma if name in POSITION else settings.angle_sigma,
            )
            for name, value in pose.items()
        }
        names = layout.public_names
        known.update(
            {names[name]: pair for name, pair in self.calibration.items() if name in names}
        )
        step, P = np.zeros(len(layout)), P.copy()
        for index, (value, sigma) in known.items():
            step[index], P[index, index] = value - layout.block_at[index].value, sigma**2
        mean = moved(layout.space, mean, step)
        if layout.surplus and pose:
            mean[:4] = from_euler(*(pose.get(name, 0.0) for name in ORIENTATION))
        if self._model.lever != ZERO and (pose or not self._model.imu_driven):
            attitude = from_euler(*(pose.get(name, 0.0) for name in ORIENTATION))
            at = layout.indices(POSITION) + layout.surplus
            mean[at] += rotate(attitude, self._model.lever)[: len(at)]
        return Gaussian(mean, P)
