"""A path through time: the truth, or an estimate."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Track:
    stamps_ns: np.ndarray
    """(n,) integers, increasing."""
    positions: np.ndarray
    """(n, 3) metres in the world frame."""
    orientations: np.ndarray | None = None
    """(n, 4) quaternions as (x, y, z, w)."""
    covariances: np.ndarray | None = None
    """(n, 2, 2) or (n, 3, 3), of the position."""

    def __len__(self) -> int:
        return len(self.stamps_ns)
