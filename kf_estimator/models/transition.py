"""What a linear system does over an interval."""

import math
from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array


class Transition(NamedTuple):
    """`x' = F x + B u + w`, where `w` has the covariance `Q`."""

    F: Array
    B: Array
    Q: Array

    def then(self, later: "Transition") -> "Transition":
        F = later.F
        return Transition(F @ self.F, F @ self.B + later.B, F @ self.Q @ F.T + later.Q)

    def repeated(self, count: int) -> "Transition":
        """That many in a row, by squaring."""
        total = Transition(np.eye(len(self.F)), np.zeros_like(self.B), np.zeros_like(self.Q))
        power = self
        # An unstable system may overflow. The filter refuses that step, as it is not finite.
        with np.errstate(over="ignore", invalid="ignore"):
            while count:
                total = total.then(power) if count & 1 else total
                power, count = power.then(power), count >> 1
            return total._replace(Q=0.5 * (total.Q + total.Q.T))


def discretised(A: Array, B: Array, density: Array, dt: float) -> Transition:
    """The exact solution of `dx/dt = A x + B u + w`, with `u` held and `w` white (Van Loan)."""
    from scipy.linalg import expm  # Slow to load, and most runs never need it.

    # The method takes exp(-A dt), which swamps a stiff system. So solve a short piece, and repeat.
    pieces = 2 ** math.ceil(math.log2(max(np.abs(A).sum(axis=1).max() * dt, 1.0)))
    size, inputs = B.shape
    block = np.zeros((2 * size + inputs, 2 * size + inputs))
    state, mirror, held = slice(size), slice(size, 2 * size), slice(2 * size, None)
    block[state, state], block[state, mirror], block[state, held] = A, density, B
    block[mirror, mirror] = -A.T
    solved = expm(block * (dt / pieces))
    F = solved[state, state]
    return Transition(F, solved[state, held], solved[state, mirror] @ F.T).repeated(pieces)
