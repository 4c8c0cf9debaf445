"""The state as a list of named blocks."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kf_estimator.compiled import Indices
from kf_estimator.filters.interface import Gaussian
from kf_estimator.filters.space import ATTITUDE, NUMBER, surplus

POSITION = ("x", "y", "z")
ORIENTATION = ("roll", "pitch", "yaw")
"""Rotations about the world's x, y and z axes, as in the covariance of a ROS pose."""
VELOCITY = ("vx", "vy", "vz")
RATE = ("vroll", "vpitch", "vyaw")
ACCELERATION = ("ax", "ay", "az")
AXES = POSITION + ORIENTATION + VELOCITY + RATE + ACCELERATION
DERIVATIVE = dict(zip(POSITION + ORIENTATION, VELOCITY + RATE))


@dataclass(frozen=True)
class Block:
    """Components of the state that add, start and drift alike. They start at zero."""

    names: tuple[str, ...]
    unit: str
    sigma: float = 0.0
    """Standard deviation at the start."""
    walk: float = 0.0
    """Random walk, in the unit per √s."""
    lifetime: float = math.inf
    """If finite, a Gauss-Markov process with this correlation time, which keeps `sigma`."""
    kind: int = NUMBER
    hosted: bool = False
    """Calibration that the motion model may take over, because its motion function reads it."""
    opposes_heading: bool = False
    """A compass offset: only its sum with the heading is measured."""

    @property
    def is_bounded(self) -> bool:
        """Whether it is a constant of the sensor, which should stay within its first sigma."""
        return self.lifetime == math.inf and self.sigma > 10.0 * self.walk


class Layout:
    """Where each named component is, and what it does when nothing acts on it."""

    def __init__(
        self,
        blocks: Sequence[Block],
        aliases: Mapping[str, str] | None = None,
        hidden: Collection[str] = (),
    ) -> None:
        """`aliases` gives the sensors' own names for the `hidden` states that the model hosts."""
        self.blocks = {name: block for block in blocks for name in block.names}
        self.index = {name: k for k, name in enumerate(self.blocks)}
        each = list(self.blocks.values())
        self.space: Indices = np.array([block.kind for block in each], dtype=np.int64)
        self.surplus = surplus(self.space)
        self.public_names = {
            name: k
            for name, k in self.index.items()
            if name not in hidden and each[k].kind != ATTITUDE
        }
        for alias, name in (aliases or {}).items():
            self.blocks[alias] = self.blocks[name]
            self.index[alias] = self.public_names[alias] = self.index[name]
        self.block_at = each
        decay = [1.0 / block.lifetime for block in each]
        density = [b.walk**2 + 2.0 * b.sigma**2 / b.lifetime for b in each]
        self.drift = np.array([density, decay])

    def __len__(self) -> int:
        return len(self.space)

    def indices(self, names: Iterable[str]) -> Indices:
        """The indices of those names that the state has, in ascending order."""
        found = {self.index[name] for name in names if name in self.index}
        return np.array(sorted(found), dtype=np.int64)

    def prior(self) -> Gaussian:
        mean = np.zeros(len(self) + self.surplus)
        if self.surplus:
            mean[3] = 1.0
        return Gaussian(mean, np.diag([block.sigma**2 for block in self.block_at]))
