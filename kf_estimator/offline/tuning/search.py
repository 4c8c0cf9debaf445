"""A search that moves few values, each for a gain that the stretches of the truth agree on.

A short probe comes first, and ends the search if it shows nothing to gain. Then
each round finds the best value of every knob on its own. Those moves are then added one at a time,
the best first, and each must pay for itself. Mixtures that only gain together are not looked for:
on real recordings they fit a few events, and do harm elsewhere.
"""

import math
from collections.abc import Callable, Sequence

from kf_estimator.compiled import Array
from kf_estimator.offline.tuning.cost import Judge
from kf_estimator.offline.tuning.knobs import Knob, Switch
from kf_estimator.offline.tuning.trial import Values

STEP = math.log(3.0)
FURTHER, NEARER = (2.0, 4.0), (0.5,)
"""In steps: what is tried after a step that gained, and after the lesser of two that lost."""
NO_EFFECT = 0.02
"""A knob whose step moves the track by less than this share of its error is left alone."""
MOST_FOLLOWED = 6
"""Knobs that get more than their first steps in a round."""
FEE, PRICE = 0.005, 0.003
"""In cost: for moving a value at all, and for each factor of e."""
BOLD_PRICE = 0.1
"""For each factor of e towards more trust. A recording shows how large errors were that day, but
hardly that they are never larger, and too much trust does far more harm than too little."""
PROBED_AT_ONCE = 4
"""Trials. It is fixed, so that the result does not depend on the number of workers."""
LEAST_PROMISE = 0.02
"""In cost. If no step of the probe gains this much, the search is not worth its time."""

_Point = dict[Knob, float]
"""The logarithm of the factor on each knob that has been moved."""


class Search:
    def __init__(
        self,
        knobs: Sequence[Knob],
        errors_of: Callable[[list[Values]], list[Array]],
        judge: Judge,
        trials: int,
    ) -> None:
        """`errors_of` is asked about no more than `trials` sets of values. NaN marks a failure."""
        self._knobs, self._errors_of, self._judge, self.left = knobs, errors_of, judge, trials
        self._known: dict[tuple[tuple[str, object], ...], Array] = {(): judge.start}
        self._point: _Point = {}
        self.stopped_early = False

    def run(self) -> Values:
        """The values that were moved."""
        knobs, before = sorted(self._knobs, key=lambda knob: not _is_noise(knob)), None
        if not self._is_promising(knobs):
            self.stopped_early = self.left > 0
            return {}
        while self.left and before != self._point:
            before = self._point
            knobs = self._screened(knobs)
            for move in self._best_moves(knobs[:MOST_FOLLOWED]):
                self._run([move])
                if self._cost(move) < self._cost({}):
                    self._point = self._moved(move)
        return _values(self._point)

    def _is_promising(self, knobs: list[Knob]) -> bool:
        """Raise each noise, and the other knobs of each sensor together, until something gains.

        A step down is tried only where the step up lost more than that step would have to gain.
        """
        groups: dict[str, _Point] = {}
        for knob in knobs:
            name = knob.key if _is_noise(knob) else knob.key.rpartition(".")[0] or knob.key
            groups.setdefault(name, {}).update(self._step(knob, 1.0))
        moves = list(groups.values())
        while moves and self.left:
            batch, moves = moves[:PROBED_AT_ONCE], moves[PROBED_AT_ONCE:]
            self._run(batch)
            for move in batch:
                change, down = self._judge.change(self._errors(move)), _opposite(move)
                if change < -LEAST_PROMISE:
                    return True
                if down and not change <= BOLD_PRICE * STEP:
                    moves.append(down)
        return False

    def _screened(self, knobs: list[Knob]) -> list[Knob]:
        """Step each knob both ways. Returns those that matter: the gainers, then the strongest."""
        self._run([self._step(knob, 1.0) for knob in knobs[: max(self.left // 2, 1)]])
        knobs = [knob for knob in knobs if self._effect(knob) > NO_EFFECT]
        self._run([self._step(knob, -1.0) for knob in knobs])
        return sorted(knobs, key=lambda knob: (-max(self._gain(knob), 0.0), -self._effect(knob)))

    def _best_moves(self, knobs: list[Knob]) -> list[_Point]:
        """The best move of each knob that gains on its own, the best first."""
        lines = []
        for knob in knobs:
            sizes = FURTHER if self._gain(knob) > 0.0 else NEARER
            lines.append([self._step(knob, self._way(knob) * size) for size in (1.0, *sizes)])
        self._run([move for line in lines for move in line], spare=len(knobs) // 2)
        moves = sorted((min(line, key=self._cost) for line in lines), key=self._cost)
        return [move for move in moves if self._cost(move) < self._cost({})]

    def _step(self, knob: Knob, steps: float) -> _Point:
        at = self._point.get(knob, 0.0)
        return {knob: 1.0 - at if isinstance(knob, Switch) else at + steps * STEP}

    def _way(self, knob: Knob) -> float:
        return min((1.0, -1.0), key=lambda way: self._cost(self._step(knob, way)))

    def _gain(self, knob: Knob) -> float:
        """Of its better step, before any price: a small gain may lead to a larger one."""
        errors = self._errors(self._step(knob, self._way(knob)))
        return self._judge.change(self._errors({})) - self._judge.change(errors)

    def _effect(self, knob: Knob) -> float:
        return self._judge.effect(self._errors(self._step(knob, 1.0)), self._errors({}))

    def _cost(self, move: _Point) -> float:
        prices = (_price(knob, at) for knob, at in self._moved(move).items())
        return self._judge.change(self._errors(move)) + sum(prices)

    def _moved(self, move: _Point) -> _Point:
        return {knob: at for knob, at in (self._point | move).items() if abs(at) > 1e-9}

    def _key(self, move: _Point) -> tuple[tuple[str, object], ...]:
        return tuple(sorted(_values(self._moved(move)).items()))

    def _errors(self, move: _Point) -> Array:
        """A move that the budget did not reach counts as a failure."""
        return self._known.get(self._key(move), self._judge.start * math.nan)

    def _run(self, moves: list[_Point], spare: int = 0) -> None:
        """Try those that are new, as far as the budget goes with `spare` trials left over."""
        keys = [key for key in dict.fromkeys(map(self._key, moves)) if key not in self._known]
        keys = keys[: max(self.left - spare, 0)]
        self.left -= len(keys)
        self._known.update(zip(keys, self._errors_of([dict(key) for key in keys])))


def _is_noise(knob: Knob) -> bool:
    return knob.key.endswith("noise")


def _opposite(move: _Point) -> _Point:
    """Of the steps up."""
    return {knob: -at for knob, at in move.items() if at > 0.0 and not isinstance(knob, Switch)}


def _price(knob: Knob, at: float) -> float:
    is_bolder = at < 0.0 or isinstance(knob, Switch)
    return FEE + abs(at) * (BOLD_PRICE if is_bolder else PRICE)


def _values(point: _Point) -> Values:
    return {knob.key: knob.value(at) for knob, at in point.items()}
