"""A replay as arrays, for notebooks and scripts."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kf_estimator.fusion.log import Log
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.replay.session import Session
from kf_estimator.offline.results.innovations import Innovations, InnovationsBuilder
from kf_estimator.offline.results.summary import described
from kf_estimator.offline.results.trajectory import Trajectory, TrajectoryBuilder


@dataclass(frozen=True, eq=False)
class Replay(Trajectory):
    """What `replay` returns: the trajectory's arrays, and what became of the readings."""

    findings: list[dict[str, Any]] = field(repr=False)
    """As in `summary.json`: those that matter most come first."""
    innovations: dict[str, Innovations] = field(repr=False)
    """By `sensor.channel`, such as `gps.position`."""
    warnings: list[str]
    """What could not be read."""


def replay(bag: str | Path, settings: str | Path | Mapping[str, Any] | None = None) -> Replay:
    """Run the estimator over a bag, as `kf-estimator replay` does, and write nothing.

    `settings` is a settings file, or the nested mapping that stands under its `ros__parameters`.
    Without it, those that `kf-estimator init` would find are used.
    """
    trajectory = TrajectoryBuilder()
    logs: dict[str, InnovationsBuilder] = defaultdict(InnovationsBuilder)

    def note(log: Log) -> None:
        for outcome in log.outcomes:
            for check in outcome.checks:
                if len(check.innovation.residual):  # A likelihood, such as a scan's, has none.
                    logs[f"{outcome.sensor}.{check.channel}"].add(outcome.stamp_ns, check)

    with Bag(bag) as opened:
        session = Session(opened, settings)
        for estimate in session.estimates(note):
            trajectory.add_estimate(estimate)
    return Replay(
        **vars(trajectory.build()),
        findings=[described(each, session.tally.clock) for each in session.findings()],
        innovations={key: log.build() for key, log in logs.items()},
        warnings=list(dict.fromkeys(opened.warnings)),
    )
