"""The state as a list of named blocks."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cache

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


def mask_of(axes: Iterable[str]) -> int:
    """Axes as the bits of a number, for compiled code. Other names have no bit."""
    return sum(1 << AXES.index(axis) for axis in set(axes) if axis in AXES)


@cache
def axes_in(mask: int) -> frozenset[str]:
    return frozenset(axis for k, axis in enumerate(AXES) if mask >> k & 1)


@dataclass(frozen=True)
class Block:
    """Components of the state that add, start and drift alike."""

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
    reopens: bool = False
    """It is now and then far outside its prior on a sound robot, and not only in a fault."""
    channel: str = ""
    """If not empty, it means nothing until this channel of its sensor has had a reading."""
    value: float = 0.0
    """At the start."""

    def known_to_be(self, value: float, sigma: float) -> "Block":
        return replace(self, value=value, sigma=sigma)

    @property
    def is_bounded(self) -> bool:
        """Whether it is a constant of the sensor, which should stay within its first sigma."""
        return self.lifetime == math.inf and self.sigma > 10.0 * self.walk


class Effect(Enum):
    """What a parameter does to its sensor's readings."""

    SCALE = "multiplies them"
    MOUNT = "moves or turns the sensor"
    DELAY = "makes them late"


@dataclass(frozen=True)
class Parameter(Block):
    """A constant of a sensor that the robot's motion has to reveal."""

    effect: Effect = Effect.SCALE
    exact_within: float = 0.0
    """If not zero, it is as likely to be within this of `value` as to have the whole `sigma`."""
    usual: float | None = None
    """The sigma of a sound sensor, if `sigma` also allows for one that is not."""
    keeps_time: bool = False
    """The delay of a sensor whose stamps are declared to be right."""
    dates_position: bool = False
    """The delay of a sensor of the position."""

    def known_to_be(self, value: float, sigma: float) -> "Parameter":
        return replace(
            self, value=value, sigma=sigma, exact_within=0.0, usual=self.usual or self.sigma
        )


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
        self.reopening = [(k, b) for k, b in enumerate(each) if b.reopens and b.sigma]
        self.parameters = {k: b for k, b in enumerate(each) if isinstance(b, Parameter)}
        """By their indices."""
        self.delays = [(k, p) for k, p in self.parameters.items() if p.effect is Effect.DELAY]
        in_metres = (k for k, p in self.parameters.items() if p.unit == "m")
        self.levers: Indices = np.array(list(in_metres), dtype=np.int64)
        self.has_true_clock = False
        """The sensor that keeps the filter's clock is declared to have exact stamps."""
        doubted = {k: p for k, p in self.parameters.items() if 0.0 < p.exact_within < p.sigma}
        owners = [name.partition(".")[0] for name in self.blocks]
        groups = [(owners[k], p.unit) for k, p in doubted.items()]
        self.maybe_exact = np.array([
            (k, p.value, p.sigma**2, p.exact_within**2, groups.index(group))
            for (k, p), group in zip(doubted.items(), groups)
        ])  # fmt: skip
        self.rolling_turn = -1
        """Where a mean has the angle from the state's heading to the way that the wheels roll."""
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
        mean = np.array([0.0] * self.surplus + [block.value for block in self.block_at])
        if self.surplus:
            mean[3] = 1.0
        return Gaussian(mean, np.diag([block.sigma**2 for block in self.block_at]))
