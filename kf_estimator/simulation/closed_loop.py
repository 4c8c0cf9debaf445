"""A run in which the follower steers on the estimate, in one process."""

from collections.abc import Iterator
from typing import Any

from kf_estimator.config.build import build_estimator
from kf_estimator.config.outputs import LOST_TOPIC, ODOMETRY_TOPIC, odometry_of
from kf_estimator.health.lost import LostWatch
from kf_estimator.health.monitor import Monitor
from kf_estimator.simulation.follower import STOP, Follower
from kf_estimator.simulation.run import Run, odometry_of_truth
from kf_estimator.simulation.scenario import TRUTH_TOPIC

TOPICS = (TRUTH_TOPIC, LOST_TOPIC, ODOMETRY_TOPIC)


def steered_in_process(run: Run, backend: str | None = None) -> Iterator[tuple[str, Any]]:
    """What the nodes would publish on `TOPICS`, with an output at each moment of the truth."""
    assert run.scenario.course is not None
    settings, follower, command = run.settings(backend), Follower(run.scenario.course.path), STOP
    estimator, publish = build_estimator(settings), settings.publish
    limits = publish.lost_position_sigma, publish.lost_heading_sigma
    monitor = Monitor(estimator)
    watch = LostWatch(estimator, monitor.carriers, *limits)
    for topic, now_ns, record in run.deliveries(helm=lambda _truth: command):  # noqa: B023
        if topic != TRUTH_TOPIC:
            estimator.receive(topic, record, now_ns)
            continue
        estimate = estimator.estimate(now_ns)
        monitor.read(estimator.take_log())
        lost, command = bool(watch.reason(estimate, now_ns)), STOP
        yield TRUTH_TOPIC, odometry_of_truth(record, settings)
        yield LOST_TOPIC, lost
        if estimate:
            yield ODOMETRY_TOPIC, odometry_of(estimate, settings.frames)
            command = STOP if lost else follower.command(estimate.position, estimate.orientation)
