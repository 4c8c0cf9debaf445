"""Rigid transforms between frames."""

from collections.abc import Sequence
from typing import NamedTuple

from kf_estimator.geometry.vectors import (
    NO_ROTATION,
    ZERO,
    Quaternion,
    Vector,
    from_euler,
    inverse,
    plus,
    product,
    rotate,
    scaled,
    vector_at,
)


class Rigid(NamedTuple):
    """The pose of a child frame in its parent, named `parent_T_child`."""

    position: Vector = ZERO
    rotation: Quaternion = NO_ROTATION

    @classmethod
    def from_values(cls, values: Sequence[float]) -> "Rigid":
        """From x, y, z, roll, pitch and yaw."""
        return cls(vector_at(values, 0), from_euler(*values[3:]))

    def __matmul__(self, other: "Rigid") -> "Rigid":
        """`a_T_b @ b_T_c` is `a_T_c`."""
        position = plus(self.position, rotate(self.rotation, other.position))
        return Rigid(position, product(self.rotation, other.rotation))

    def inverted(self) -> "Rigid":
        back = inverse(self.rotation)
        return Rigid(scaled(rotate(back, self.position), -1.0), back)
