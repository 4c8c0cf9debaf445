"""What an estimator published during a run, beside the truth and the baselines."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.config.build import build_estimator
from kf_estimator.config.outputs import odometry_of
from kf_estimator.errors import DataError
from kf_estimator.geometry.vectors import inverse, product, quaternion_at, to_rotation_vector
from kf_estimator.messages import records
from kf_estimator.models.base import HELD_VARIANCE
from kf_estimator.models.layout import AXES
from kf_estimator.offline.evaluation.baselines import DeadReckoning, position_of_fix
from kf_estimator.offline.playback import estimates
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.scenario import START_NS, TRUTH_TOPIC, Truth, seconds_since_start

MOST_SAMPLES = 2000
"""A long run is thinned to about this many estimates, and as many fixes."""
ESTIMATE, RAW_GPS, DEAD_RECKONING = "estimate", "raw GPS", "dead reckoning"


@dataclass(frozen=True)
class Trace:
    """Positions that some method gave, and the true ones at those times."""

    times_s: Array
    positions: Array
    truth: Array


@dataclass(frozen=True)
class DemoRun:
    traces: dict[str, Trace]
    """`ESTIMATE`, and those baselines that the scenario has the sensors for."""
    errors: Array
    """Estimate less truth at each time of `ESTIMATE`, on the 12 axes of pose and twist."""
    sigmas: Array
    position_covariances: Array
    settling_s: float

    @property
    def axes(self) -> list[str]:
        """Those that are estimated, rather than held at zero."""
        largest = self.sigmas.max(axis=0)
        return [axis for axis, sigma in zip(AXES, largest) if sigma**2 > 2.0 * HELD_VARIANCE]

    def distances_m(self, name: str) -> Array:
        """How far a trace is from the truth after settling, along the estimated axes."""
        trace, used = self.traces[name], [axis in self.axes for axis in AXES[:3]]
        errors = (trace.positions - trace.truth)[trace.times_s >= self.settling_s]
        distances: Array = np.linalg.norm(errors[:, used], axis=1)
        return distances


def estimated_in_process(run: Run, backend: str | None = None) -> Iterator[records.Odometry]:
    """What the node would publish."""
    settings = run.settings(backend)
    for estimate in estimates(build_estimator(settings), run.readings(), settings.rate):
        yield odometry_of(estimate, settings.frames)


def demo_run_of(run: Run, published: Iterable[records.Odometry]) -> DemoRun:
    """Plays the run again for its truth, so that only a bounded part of it is ever held."""
    spacing_ns = (run.end_ns - START_NS) // MOST_SAMPLES
    pairs = list(_with_truth(run, _thinned(published, spacing_ns)))
    if not pairs:
        raise DataError("The run ended before the first estimate. Give a longer duration.")
    messages = [message for message, _ in pairs]
    times_s = np.array([seconds_since_start(message.stamp_ns) for message in messages])
    positions = np.array([message.position for message in messages])
    errors = np.array([_error(message, *around) for message, around in pairs])
    pose = np.reshape([message.pose_covariance for message in messages], (-1, 6, 6))
    twist = np.reshape([message.twist_covariance for message in messages], (-1, 6, 6))
    variances = np.hstack([pose.diagonal(axis1=1, axis2=2), twist.diagonal(axis1=1, axis2=2)])
    traces = {ESTIMATE: Trace(times_s, positions, positions - errors[:, :3])}
    traces.update(_baselines(run, spacing_ns))
    return DemoRun(traces, errors, np.sqrt(variances), pose[:, :3, :3], run.settling_s)


def _thinned(published: Iterable[records.Odometry], spacing_ns: int) -> list[records.Odometry]:
    kept: list[records.Odometry] = []
    for message in published:
        if not kept or message.stamp_ns - kept[-1].stamp_ns >= spacing_ns:
            kept.append(message)
    return kept


def _with_truth(
    run: Run, published: list[records.Odometry]
) -> Iterator[tuple[records.Odometry, tuple[Truth, Truth]]]:
    """The first estimate in each step of the truth, and the truth at both ends of that step."""
    truths = (record for topic, _, record in run.deliveries() if topic == TRUTH_TOPIC)
    before = after = next(truths)
    for message in published:
        if message.stamp_ns < after.stamp_ns:
            continue
        for truth in truths:
            before, after = after, truth
            if after.stamp_ns > message.stamp_ns:
                yield message, (before, after)
                break


def _error(message: records.Odometry, before: Truth, after: Truth) -> Array:
    share = (message.stamp_ns - before.stamp_ns) / (after.stamp_ns - before.stamp_ns)
    return (1.0 - share) * _difference(message, before) + share * _difference(message, after)


def _difference(message: records.Odometry, truth: Truth) -> Array:
    turn = product(quaternion_at(message.orientation, 0), inverse(truth.orientation))
    values = (*message.position, *to_rotation_vector(turn), *message.linear, *message.angular)
    return np.subtract(values, (*truth.position, 0.0, 0.0, 0.0, *truth.velocity, *truth.rate))


def _baselines(run: Run, spacing_ns: int) -> dict[str, Trace]:
    topic_of = {kind: topic for topic, kind in run.scenario.topics.items()}
    motion_topic = topic_of.get(records.ODOMETRY) or topic_of.get(records.IMU)
    datum, reckoning = run.settings().datum, None
    rows: dict[str, list[tuple[float, ...]]] = {RAW_GPS: [], DEAD_RECKONING: []}
    due_ns = dict.fromkeys(rows, 0)
    for truth, sent in run.moments():
        reckoning, seen = reckoning or DeadReckoning(truth), {}
        for topic, record, _ in sent:
            if topic == motion_topic:
                reckoning.add(record)
                seen[DEAD_RECKONING] = reckoning.position
            elif isinstance(record, records.NavSatFix) and datum:
                seen[RAW_GPS] = position_of_fix(record, datum)
        for name, position in seen.items():
            if truth.stamp_ns >= due_ns[name]:
                rows[name].append((seconds_since_start(truth.stamp_ns), *position, *truth.position))
                due_ns[name] = truth.stamp_ns + spacing_ns
    tables = {name: np.array(each) for name, each in rows.items() if each}
    return {name: Trace(each[:, 0], each[:, 1:4], each[:, 4:]) for name, each in tables.items()}
