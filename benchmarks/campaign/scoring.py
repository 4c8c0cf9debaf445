"""Runs a drive through the estimator and its health monitor, and scores it against the truth."""

import math
from typing import NamedTuple

import numpy as np

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.geometry.vectors import to_euler
from kf_estimator.health.findings import INFO, Finding
from kf_estimator.health.monitor import Monitor
from kf_estimator.offline.playback import estimates

from .drives import Drive
from .faults import random_fault
from .streams import DAY_S

OUTPUT_HZ = 5.0
SCORED_FROM_S = 15.0
MISLEADING_POSITION = (0.3, 4.0)
MISLEADING_YAW = (5.0, 5.0)
"""An error misleads if it is over both: so many metres or degrees, and so many sigmas."""
LONGEST_MISLEADING_S = 1.0
ORACLE_FACTOR, ORACLE_METRES, ORACLE_DEGREES = 2.0, 0.5, 5.0


class Run(NamedTuple):
    errors: np.ndarray
    """Rows of seconds, the position's error and sigma in metres, and the yaw's in degrees."""
    warnings: list[Finding]

    @property
    def worst(self) -> tuple[float, float]:
        """Metres and degrees."""
        return float(self.errors[:, 1].max()), float(self.errors[:, 3].max())

    @property
    def misleading(self) -> np.ndarray:
        _, off, sigma, turned, yaw_sigma = self.errors.T
        (metres, sigmas), (degrees, yaw_sigmas) = MISLEADING_POSITION, MISLEADING_YAW
        lost = off > np.maximum(metres, sigmas * sigma)
        return lost | (turned > np.maximum(degrees, yaw_sigmas * yaw_sigma))

    @property
    def misleading_s(self) -> float:
        return float(self.misleading.sum()) / OUTPUT_HZ

    @property
    def codes(self) -> set[tuple[str, str]]:
        """The sensor and the code of each warning."""
        return {(finding.sensor, finding.code) for finding in self.warnings}


class Trial(NamedTuple):
    """One seed's faulty run, and those that it is compared with if they were made."""

    seed: int
    robot: str
    sensor: str
    fault: str
    span_s: tuple[float, float]
    faulty: Run
    oracle: Run | None
    clean: Run | None
    recorded: bool = False
    """Only what the fault adds to the clean run counts."""
    may_be_silent: bool = False

    @property
    def honest(self) -> bool:
        usual_s = self.clean.misleading_s if self.recorded and self.clean else 0.0
        return self.faulty.misleading_s - usual_s <= LONGEST_MISLEADING_S

    @property
    def near_oracle(self) -> bool | None:
        if self.oracle is None:
            return None
        limits = ORACLE_FACTOR * np.array(self.oracle.worst) + (ORACLE_METRES, ORACLE_DEGREES)
        return bool((np.array(self.faulty.worst) <= limits).all())

    @property
    def names_culprit(self) -> bool:
        usual = self.clean.codes if self.recorded and self.clean else set()
        named = {sensor for sensor, _ in self.faulty.codes - usual if sensor}
        return named == {self.sensor} or (self.may_be_silent and not named)

    @property
    def false_alarm(self) -> bool | None:
        return None if self.clean is None or self.recorded else bool(self.clean.warnings)


def trial(
    drive: Drive, seed: int, backend: str = "ekf", oracle: bool = True, clean: bool = True
) -> Trial:
    fault = random_fault(drive, seed)
    return Trial(
        seed, drive.label, fault.sensor, fault.label, (fault.start_s, fault.end_s),
        run(fault.faulty, backend),
        run(fault.oracle, backend) if oracle else None,
        run(drive, backend) if clean else None, drive.recorded, fault.may_be_silent,
    )  # fmt: skip


def run(drive: Drive, backend: str = "ekf") -> Run:
    estimator = build_estimator(settings_from(drive.settings | {"backend": backend}))
    monitor, sensors = Monitor(estimator), drive.settings["sensors"]
    messages = [
        (sensors[name]["topic"], *each) for name, stream in drive.streams.items() for each in stream
    ]
    messages.sort(key=lambda each: each[1])
    rows = []
    for estimate in estimates(estimator, messages, OUTPUT_HZ, monitor.read):
        t = math.remainder((estimate.stamp_ns - drive.start_ns) * 1e-9, DAY_S)  # Undoes a step.
        if drive.truth[0, 0] + SCORED_FROM_S <= t <= drive.truth[-1, 0]:
            C, yaw = estimate.covariance, to_euler(estimate.orientation)[2]
            rows.append((t, *estimate.position[:2], yaw, C[0, 0] + C[1, 1], C[5, 5]))
    t, x, y, yaw, variance, yaw_variance = np.array(rows).T
    true_x, true_y, true_yaw = (np.interp(t, drive.truth[:, 0], c) for c in drive.truth[:, 1:].T)
    turned = np.nan_to_num(np.abs((yaw - true_yaw + math.pi) % math.tau - math.pi))
    errors = (t, np.hypot(x - true_x, y - true_y), np.sqrt(variance))
    errors += (np.degrees(turned), np.degrees(np.sqrt(yaw_variance)))
    warnings = [finding for finding in monitor.findings() if finding.severity != INFO]
    return Run(np.column_stack(errors), warnings)
