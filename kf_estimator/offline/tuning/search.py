"""A pattern search that moves few values, and whose trials can run side by side.

Each round tries one step of every knob on its own, and then the best of those steps together. As
in Rosenbrock's method, a step that gains is repeated, and one that loses is turned round.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from kf_estimator.offline.tuning.knobs import Knob, Switch
from kf_estimator.offline.tuning.trial import Values

FIRST_STEP, LEAST_STEP = math.log(3.0), math.log(1.25)
NO_EFFECT = 0.002
"""A step that changes the cost by less than this does not matter for these recordings."""
PRICE = 0.003
"""Of moving a value by a factor of e. It keeps those that gain little where they were."""
TOGETHER = (2, 3, 5, 8)

_Point = dict[Knob, float]
"""The logarithm of the factor on each knob that has been moved."""


class _Step(NamedTuple):
    size: float = FIRST_STEP
    other_way_is_worse: bool = False


class Search:
    def __init__(
        self, knobs: Sequence[Knob], costs_of: Callable[[list[Values]], list[float]], trials: int
    ) -> None:
        """`costs_of` is asked about no more than `trials` sets of values in all."""
        self._knobs, self._costs_of, self._left = knobs, costs_of, trials
        self._known: dict[tuple[tuple[str, object], ...], float] = {}
        self._point: _Point = {}

    def run(self) -> Values:
        """The values that were moved. Knobs that had settled get a new turn if others moved."""
        before = None
        while self._left and before != self._point:
            before = self._point
            steps = dict.fromkeys(self._knobs, _Step())
            while steps and self._left:
                steps = self._round(steps)
        return _values(self._point)

    def _round(self, steps: dict[Knob, _Step]) -> dict[Knob, _Step]:
        """Move to the best point found. Returns the next steps, those that matter most first."""
        knobs = list(steps)[: max(self._left - len(TOGETHER), 2)]
        targets = {knob: self._target(knob, steps[knob]) for knob in knobs}
        present, *costs = self._costs([{}, *({knob: targets[knob]} for knob in knobs)])
        changes = {knob: cost - present for knob, cost in zip(knobs, costs)}
        effects = {
            knob: abs(change - self._price({knob: targets[knob]}) + self._price({}))
            for knob, change in changes.items()
        }
        gains = sorted((k for k in knobs if changes[k] < -NO_EFFECT), key=changes.__getitem__)
        joint = [{knob: targets[knob] for knob in gains[:count]} for count in (1, *TOGETHER)]
        _, best = min(zip(self._costs(joint), joint), key=lambda pair: pair[0])
        self._point = self._moved(best)
        following = {}
        for knob in sorted(knobs, key=effects.__getitem__, reverse=True):
            step = steps[knob]
            if knob not in gains:
                step = _after_loss(step)
            elif knob in best:
                step = _Step(step.size, True)
            settled = isinstance(knob, Switch) and (knob in best or knob not in gains)
            if effects[knob] > NO_EFFECT and abs(step.size) >= LEAST_STEP and not settled:
                following[knob] = step
        return following

    def _target(self, knob: Knob, step: _Step) -> float:
        at = self._point.get(knob, 0.0)
        return 1.0 - at if isinstance(knob, Switch) else at + step.size

    def _moved(self, move: _Point) -> _Point:
        return {knob: at for knob, at in (self._point | move).items() if abs(at) > 1e-9}

    def _price(self, move: _Point) -> float:
        return PRICE * sum(map(abs, self._moved(move).values()))

    def _costs(self, moves: list[_Point]) -> list[float]:
        """Infinite for those that the budget does not reach."""
        keys = [tuple(sorted(_values(self._moved(move)).items())) for move in moves]
        new = [key for key in dict.fromkeys(keys) if key not in self._known][: self._left]
        self._left -= len(new)
        self._known.update(zip(new, self._costs_of([dict(key) for key in new])))
        return [self._known.get(k, math.inf) + self._price(move) for k, move in zip(keys, moves)]


def _after_loss(step: _Step) -> _Step:
    """Try the other way. Once both ways have lost, the best value lies within half the step."""
    if step.other_way_is_worse:
        return _Step(-step.size / 2.0, False)
    return _Step(-step.size, True)


def _values(point: _Point) -> Values:
    return {knob.key: knob.value(at) for knob, at in point.items()}
