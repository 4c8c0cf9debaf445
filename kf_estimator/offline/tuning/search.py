"""A pattern search that moves few values, and whose trials can run side by side.

Each round tries every knob up and down on its own, and then the best of those moves together.
"""

import math
from collections.abc import Callable, Sequence

from kf_estimator.offline.tuning.knobs import Knob, Switch
from kf_estimator.offline.tuning.trial import Values

FIRST_STEP, LEAST_STEP = math.log(3.0), math.log(1.25)
NO_EFFECT = 0.001
"""A knob that changes the cost by less than this does not matter for these recordings."""
PRICE = 0.003
"""Of moving a value by a factor of e. It keeps those that gain little where they were."""
TOGETHER = (2, 3, 5, 8)

_Point = dict[Knob, float]
"""The logarithm of the factor on each knob that has been moved."""


class Search:
    def __init__(
        self, knobs: Sequence[Knob], costs_of: Callable[[list[Values]], list[float]], trials: int
    ) -> None:
        """`costs_of` is asked about no more than `trials` sets of values in all."""
        self._knobs, self._costs_of, self._left = knobs, costs_of, trials
        self._known: dict[tuple[tuple[str, object], ...], float] = {}
        self._point: _Point = {}

    def run(self) -> Values:
        """The values that were moved. A knob that was settled gets a new turn when others move."""
        before = None
        while self._left and before != self._point:
            before = self._point
            steps = dict.fromkeys(self._knobs, FIRST_STEP)
            while steps and self._left:
                steps = self._round(steps)
        return _values(self._point)

    def _round(self, steps: dict[Knob, float]) -> dict[Knob, float]:
        """Move to the best point found. Returns the next steps, the most promising first."""
        moves = [{knob: to} for knob, step in steps.items() for to in self._targets(knob, step)]
        moves = moves[: max(self._left - len(TOGETHER), 2)]
        present, *costs = self._costs([{}, *moves])
        ranked = sorted(zip(costs, moves), key=lambda pair: pair[0])
        gains: _Point = {}
        for cost, move in ranked:
            if cost < present - NO_EFFECT and not move.keys() & gains.keys():
                gains |= move
        joint = [dict(list(gains.items())[:count]) for count in (1, *TOGETHER)]
        _, best = min(zip(self._costs(joint), joint), key=lambda pair: pair[0])
        felt = {
            knob
            for cost, move in ranked
            for knob in move
            if abs(cost - present - self._price(move) + self._price({})) > NO_EFFECT + PRICE
        }
        self._point = self._moved(best)
        shorter = {k: step / 2 for k, step in steps.items() if k in felt and k not in gains}
        return {knob: steps[knob] for knob in gains} | {
            knob: step for knob, step in shorter.items() if step >= LEAST_STEP
        }

    def _targets(self, knob: Knob, step: float) -> tuple[float, ...]:
        at = self._point.get(knob, 0.0)
        return (1.0 - at,) if isinstance(knob, Switch) else (at + step, at - step)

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


def _values(point: _Point) -> Values:
    return {knob.key: knob.value(at) for knob, at in point.items()}
