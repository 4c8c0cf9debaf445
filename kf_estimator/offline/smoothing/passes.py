"""The passes of the smoother over a recording.

Each runs a new estimator forward as one filter, and smooths it. The first repeats the claims of
the causal run. Each later one weighs the position readings by how they fitted the track before.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import NamedTuple

from kf_estimator.compiled import Array
from kf_estimator.filters.interface import Gaussian
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.explanations.faults import Fault
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.fusion.log import Log
from kf_estimator.models.layout import POSITION
from kf_estimator.offline.playback import Messages, estimates, feed
from kf_estimator.offline.smoothing.backward import SmoothedPose, Smoother
from kf_estimator.offline.smoothing.review import Review
from kf_estimator.offline.smoothing.weights import Misfits, Sample, Stream, misfit, stream_of
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.noise import slow_scale

MOST_PASSES = 6
SETTLED = 1.5
"""Once no reading's variance changes by this factor, the next pass is the last."""
SAMPLE_NS = 100_000_000
"""Of a faster sensor, one reading in this time is compared with the track."""
CLEARED = 4.0
"""A reading that the causal run left out is used after all if its excess variance is under this."""

Histories = Sequence[Sequence[Fault]]
"""The claims of each run: a restart begins a new one."""


class Hindsight(NamedTuple):
    """What the passes so far hand to the next."""

    histories: Histories
    first: Misfits | None = None
    """Only the first pass sees the readings as they are, and so can learn their usual noise."""
    latest: Misfits | None = None
    settled: bool = False


def smooth(
    start: Callable[[int], tuple[Estimator, Messages]],
    histories: Histories,
    rate: float,
    sink: Callable[[SmoothedPose], None],
    covariances: bool = False,
) -> int:
    """Give `sink` a pose for each stamp of the causal run. Returns the number of passes.

    `start` gets the number of a pass, from 1, and gives a new estimator and the messages for it.
    """
    hindsight = Hindsight(histories)
    with ExitStack() as files:
        for number in range(1, MOST_PASSES + 1):
            estimator, messages = start(number)
            this = Pass(estimator, Smoother(estimator, sink, covariances), hindsight)
            if number == MOST_PASSES or hindsight.settled or _axes(estimator).isdisjoint(POSITION):
                break
            hindsight = this.measure(messages, files.enter_context(closing(Misfits())))
        this.write(messages, rate)
    return number


class Pass:
    """Either `measure` with it, or `write`."""

    def __init__(self, estimator: Estimator, smoother: Smoother, hindsight: Hindsight) -> None:
        self._estimator, self._smoother, self._hindsight = estimator, smoother, hindsight
        # With nothing that measures the speed, nothing can show that a jump was needless.
        self._reviews_jumps = "vx" in _axes(estimator)
        self._misfits: Misfits | None = None
        self._sampled_ns: dict[Stream, int] = {}
        self._runs: list[Review] = []
        self._begin_run()

    def measure(self, messages: Messages, misfits: Misfits) -> Hindsight:
        """Compare the position readings, and the claims, with this pass's track."""
        self._misfits, before = misfits, self._hindsight
        feed(self._estimator, messages, self._read)
        histories = [run.standing() for run in self._runs]
        same = all(set(old) == set(new) for old, new in zip(before.histories, histories))
        settled = same and misfits.largest_change() < SETTLED
        return Hindsight(histories, before.first or misfits, misfits, settled)

    def write(self, messages: Messages, rate: float) -> None:
        for estimate in estimates(self._estimator, messages, rate, self._read):
            self._smoother.add(estimate)

    def _read(self, log: Log) -> None:
        if log.restarts:
            self._begin_run()

    def _begin_run(self) -> None:
        self._runs.append(Review(self._hindsight.histories[len(self._runs)]))
        self._sampled_ns.clear()
        self._estimator.follow(self._runs[-1].repeated, self._weigh)

    def _weigh(self, observation: Observation, snapshot: Snapshot) -> float:
        stream = stream_of(observation, len(self._runs))
        if stream is None:
            return 1.0
        channel, now_ns, run = observation.channel, snapshot.stamp_ns, self._runs[-1]
        lost = snapshot.status.located and "x" not in snapshot.initialised
        if lost and self._reviews_jumps and self._misfits is not None:
            self._smoother.visit(now_ns, partial(run.note_jump, snapshot.for_prediction()))
        if channel.only_initialises:
            return 1.0
        _, first, latest, _ = self._hindsight
        excess, scale = latest.excess(stream, now_ns) if latest else 1.0, 1.0
        if self._misfits is not None and now_ns - self._sampled_ns.get(stream, 0) >= SAMPLE_NS:
            self._sampled_ns[stream] = now_ns
            sample = Sample(now_ns, math.nan, excess, _noise_scale(observation, snapshot))
            compare = partial(self._compare, stream, sample, observation, snapshot.control)
            self._smoother.visit(now_ns, compare)
        if (latest is None or excess > CLEARED) and run.doubts(channel.key, now_ns):
            return math.inf
        if first is not None and channel.settings.adapt:
            scale = first.noise_scale(stream)
        return excess * scale if channel.settings.soften < 1.0 else 1.0

    def _compare(
        self, stream: Stream, sample: Sample, observation: Observation, control: Array, at: Gaussian
    ) -> None:
        assert self._misfits is not None
        value = misfit(self._estimator.model.layout.space, at, observation, control)
        self._misfits.add(stream, sample._replace(misfit=value))


def _noise_scale(observation: Observation, snapshot: Snapshot) -> float:
    """The factor on a receiver's correlated error that its scatter has called for.

    The filter learns white noise within seconds, but this only after the track has been misled.
    """
    channel, _, noise = observation
    track = snapshot.track(channel.key)
    if not track.heard or channel.indirect or not noise.slow_sigma:
        return 1.0
    return slow_scale(noise, track.noise.scale)


def _axes(estimator: Estimator) -> set[str]:
    return {axis for sensor in estimator.sensors.values() for axis in sensor.measured_axes()}
