"""A benchmark's result, and the Markdown table that shows it."""

from collections.abc import Iterable
from typing import NamedTuple


class CannotRunError(Exception):
    """This machine lacks something that a benchmark needs."""


class Row(NamedTuple):
    """With a peer, the goal is for the ratio. Without, it is the most that `ours` may be."""

    measure: str
    unit: str
    ours: float
    goal: float | None = None
    peer: float | None = None
    beside: str = ""
    """What the peer is."""
    speed_up: bool = False
    """The ratio is `peer / ours` and the goal its least, not `ours / peer` and its most."""

    @property
    def figure(self) -> float:
        """What the goal is for."""
        if self.peer is None:
            return self.ours
        return self.peer / self.ours if self.speed_up else self.ours / self.peer

    @property
    def met(self) -> bool:
        if self.goal is None:
            return True
        return self.figure >= self.goal if self.speed_up else self.figure <= self.goal

    def cells(self) -> tuple[str, ...]:
        beside = ratio = goal = result = ""
        if self.peer is not None:
            beside = f"{self.beside}: {self._amount(self.peer)}"
            ratio = f"{self.figure:.2f}{' times as fast' * self.speed_up}"
        if self.goal is not None:
            limit = self._amount(self.goal) if self.peer is None else f"{self.goal:g}"
            goal = f"at {'least' if self.speed_up else 'most'} {limit}"
            result = "met" if self.met else "missed"
        return self.measure, self._amount(self.ours), beside, ratio, goal, result

    def _amount(self, value: float) -> str:
        digits = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        return f"{digits} {self.unit}".rstrip()


def print_table(rows: Iterable[Row]) -> int:
    """Print each row as it comes. Returns the exit status, which is 1 if a goal is missed."""
    print("| Measure | Ours | Beside | Ratio | Goal | Result |")
    print("|---|--:|---|--:|---|---|", flush=True)
    missed = False
    for row in rows:
        print(f"| {' | '.join(row.cells())} |", flush=True)
        missed |= not row.met
    return int(missed)
