"""The passes of the smoother over a recording.

Each runs a new estimator forward as one filter, and smooths it. The first repeats the claims of
the causal run. Each later one weighs the position readings by how they fitted the track before.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

from kf_estimator.compiled import Array
from kf_estimator.filters.interface import Gaussian
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.models.layout import POSITION
from kf_estimator.offline.playback import Messages, estimates, feed
from kf_estimator.offline.smoothing import review
from kf_estimator.offline.smoothing.backward import SmoothedPose, Smoother
from kf_estimator.offline.smoothing.weights import Misfits, Sample, Stream, misfit
from kf_estimator.sensors.channel import Observation, Role

MOST_PASSES = 6
SETTLED = 1.5
"""Once no reading's variance changes by this factor, the next pass is the last."""
SAMPLE_NS = 100_000_000
"""Of a faster sensor, one reading in this time is compared with the track."""
CLEARED = 4.0
"""A reading that the causal run left out is used after all if its excess variance is under this."""

Histories = Sequence[Sequence[Fault]]
"""The claims of each run: a restart begins a new one."""


def histories_of(estimator: Estimator) -> Callable[[], Histories]:
    """Call it before the causal run, and what it returns after that."""
    ended: list[Sequence[Fault]] = []
    estimator.on_restart.append(lambda _reason: ended.append(estimator.previous_history))
    return lambda: [*ended, estimator.history]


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
    earlier = None
    for number in range(1, MOST_PASSES + 1):
        estimator, messages = start(number)
        this = Pass(estimator, histories, earlier, sink, covariances)
        if number == MOST_PASSES or not this.has_positions or (earlier and earlier.settled):
            this.write(messages, rate)
            break
        histories, earlier = this.measure(messages), this
    return number


class Pass:
    def __init__(
        self,
        estimator: Estimator,
        histories: Histories,
        earlier: "Pass | None",
        sink: Callable[[SmoothedPose], None],
        covariances: bool,
    ) -> None:
        self._estimator, self._histories = estimator, histories
        self._smoother = Smoother(estimator, sink, covariances)
        self._misfits: Misfits = Misfits()
        self._earlier = earlier and earlier._misfits
        # Later passes adapt to readings that are weighed already, and so learn nothing of them.
        self._first: Misfits | None = earlier and (earlier._first or earlier._misfits)
        self._measuring, self.settled = False, False
        self._sampled_ns: dict[Stream, int] = {}
        self._jumps: list[dict[Fault, review.Jump]] = []
        self._claims: Sequence[Fault] = ()
        self._doubts: list[Fault] = []
        axes = {axis for sensor in estimator.sensors.values() for axis in sensor.axes}
        self.has_positions, self._has_speed = not axes.isdisjoint(POSITION), "vx" in axes
        estimator.on_restart.append(lambda _reason: self._begin_run())
        self._begin_run()

    def measure(self, messages: Messages) -> Histories:
        """Compare the position readings with this pass's track. Returns the claims that stand."""
        self._measuring = True
        feed(self._estimator, messages)
        kept = [review.reviewed(*run) for run in zip(self._histories, self._jumps)]
        same = all(set(old) == set(new) for old, new in zip(self._histories, kept))
        self.settled = same and self._misfits.largest_change() < SETTLED
        return kept

    def write(self, messages: Messages, rate: float) -> None:
        for estimate in estimates(self._estimator, messages, rate):
            self._smoother.add(estimate)

    def _begin_run(self) -> None:
        run = len(self._jumps)
        self._jumps.append({})
        self._claims = self._histories[run] if run < len(self._histories) else ()
        # Whether a position reading is left out is decided anew, in `_weigh`.
        self._doubts = [
            fault
            for fault in self._claims
            if fault.claim is Claim.FAULTY and not fault.axes.isdisjoint(POSITION)
        ]
        self._estimator.follow((f for f in self._claims if f not in self._doubts), self._weigh)

    def _weigh(self, observation: Observation, snapshot: Snapshot) -> float:
        channel, _, noise = observation
        if channel.role is Role.MOTION or set(POSITION).isdisjoint(channel.informs or noise.axes):
            return 1.0
        if self._measuring and snapshot.located and "x" not in snapshot.placed:
            self._note_jump(snapshot)
        if channel.only_places or channel.sensor not in self._estimator.sensors:
            return 1.0
        now_ns, source = snapshot.stamp_ns, str(observation.values[1:4]) if channel.informs else ""
        stream = Stream(len(self._jumps), channel.key, source, len(noise.rows))
        doubted = any(
            fault.key == channel.key and fault.since_ns <= now_ns < (fault.until_ns or math.inf)
            for fault in self._doubts
        )
        excess = scale = 1.0
        if self._earlier and self._first and channel.settings.soften < 1.0:
            excess, scale = self._earlier.excess(stream, now_ns), self._first.noise_scale(stream)
        if self._measuring and now_ns - self._sampled_ns.get(stream, 0) >= SAMPLE_NS:
            self._sampled_ns[stream] = now_ns
            record = snapshot.channels.get(channel.key)
            learned = record.noise.scale if record else 1.0
            learned = noise.slow_scale(learned) if noise.slow_sigma else learned
            sample = Sample(now_ns, math.nan, excess, learned)
            compare = partial(self._compare, stream, sample, observation, snapshot.control)
            self._smoother.visit(now_ns, compare)
        if doubted and (self._earlier is None or excess > CLEARED):
            return math.inf
        return excess * scale

    def _compare(
        self, stream: Stream, sample: Sample, observation: Observation, control: Array, at: Gaussian
    ) -> None:
        value = misfit(self._estimator.model.layout.space, at, observation, control)
        self._misfits.add(stream, sample._replace(misfit=value))

    def _note_jump(self, snapshot: Snapshot) -> None:
        """The position is about to be re-initialised. Only a measured speed can gainsay that."""
        begun = [f for f in self._claims if review.moves_position(f)]
        begun = [f for f in begun if f.since_ns <= snapshot.stamp_ns]
        if begun and self._has_speed:
            fault, jumps = max(begun, key=lambda f: f.since_ns), self._jumps[-1]
            layout, before = snapshot.model.layout, snapshot.hypotheses[0].belief

            def note(after: Gaussian) -> None:  # The latest stamp comes first.
                jumps.setdefault(fault, review.jump_between(layout, before, after))

            self._smoother.visit(snapshot.stamp_ns, note)
