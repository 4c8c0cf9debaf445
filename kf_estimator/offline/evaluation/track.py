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
    velocities: np.ndarray | None = None
    rates: np.ndarray | None = None
    """(n, 3) each, in the base's axes."""

    def __len__(self) -> int:
        return len(self.stamps_ns)


def headings_of(track: Track) -> np.ndarray | None:
    """NaN where there is none. A TUM file of positions alone has the identity in every row."""
    if track.orientations is None:
        return None
    with np.errstate(all="ignore"):
        unit = track.orientations / np.linalg.norm(track.orientations, axis=1, keepdims=True)
    x, y, z, w = unit.T
    if not (np.abs(unit[:, :3]) > 0.0).any():
        return None
    headings: np.ndarray = np.arctan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))
    return headings
