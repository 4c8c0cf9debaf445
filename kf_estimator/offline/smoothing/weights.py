"""How much each position reading counts in a pass, from how far it lay from the last pass's track.

This is expectation-maximisation for errors with a Student's t distribution. Real errors last, as a
reflection does, so a reading is judged together with those of the seconds around it.
"""

import math
import sqlite3
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array, Indices
from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.filters.gaussian.linearise import linearised
from kf_estimator.filters.interface import Gaussian, Measurement
from kf_estimator.models.layout import POSITION
from kf_estimator.sensors.channel import Observation, Role
from kf_estimator.sensors.free_channel import FreeChannel

TAIL = 2.0
"""The degrees of freedom. Few, because a reflected signal is often ten sigmas off."""
HALF_WINDOW_NS = 2_500_000_000
SPIKE = 10.0
"""A misfit counts as at most this many times the window's median. A lone outlier is the gate's
to reject, and says little about its neighbours."""

_POSITION = frozenset(POSITION)


class Stream(NamedTuple):
    """Readings whose errors go together."""

    run: int
    """Counts the restarts, as stamps may repeat after one."""
    channel: str
    source: str
    """The place of the beacon or landmark, if the channel has several."""
    size: int


class Sample(NamedTuple):
    """What a pass has found out about one reading."""

    stamp_ns: int
    misfit: float
    weighed: float
    """The `Misfits.excess` that it had in this pass."""
    noise_scale: float
    """The factor on its whole variance that the filter had learned by then."""


def stream_of(observation: Observation, run: int) -> Stream | None:
    """None unless it tells about the position."""
    channel, values, noise = observation
    if channel.role is Role.MOTION or _POSITION.isdisjoint(channel.informs or noise.axes):
        return None
    sighted = channel.indirect and not isinstance(channel, FreeChannel)
    return Stream(run, channel.key, str(values[1:4]) if sighted else "", len(noise.rows))


def misfit(space: Indices, smoothed: Gaussian, observation: Observation, control: Array) -> float:
    """The expected square of a reading's whole error, in its own sigmas, summed over its axes.

    The track's own variance is part of it. Otherwise a track that bends to meet a poor reading
    would prove that reading right.
    """
    channel, _, noise = observation
    white = observation._replace(noise=noise._replace(slow_sigma=0.0))
    measurement = channel.measurement(white, control, 1.0)
    if not isinstance(measurement, Measurement):
        return math.nan
    y, H = linearised(space, smoothed.mean, measurement)
    whole = measurement.noise + noise.slow_sigma**2 * np.eye(len(y))
    return float(np.trace(np.linalg.solve(whole, np.outer(y, y) + H @ smoothed.covariance @ H.T)))


class Misfits:
    """Those of one pass. They lie in a temporary file, so that a long bag needs no more memory."""

    def __init__(self) -> None:
        self._store = sqlite3.connect("")
        self._store.execute(
            f"CREATE TABLE samples ({', '.join(Stream._fields + Sample._fields)},"
            " PRIMARY KEY (run, channel, size, stamp_ns, source)) WITHOUT ROWID"
        )
        self._medians: dict[tuple[str, str, int], float] = {}

    def close(self) -> None:
        self._store.close()

    def add(self, stream: Stream, sample: Sample) -> None:
        if math.isfinite(sample.misfit):
            self._store.execute("REPLACE INTO samples VALUES (?,?,?,?,?,?,?,?)", stream + sample)

    def noise_scale(self, stream: Stream) -> float:
        """The usual one of the whole bag, which holds from its first reading on."""
        return max(self._median("noise_scale", stream), 1.0)

    def excess(self, stream: Stream, stamp_ns: int) -> float:
        """How many times the channel's usual variance a reading has: 1 or more.

        If most readings miss the track, the dead reckoning may as well be at fault. So only those
        that miss it by more than is usual lose weight, and passes cannot talk the sensor down.
        That holds over the whole bag, and among the other beacons that are heard at the time.
        """
        rows = self._store.execute(
            "SELECT source, misfit FROM samples WHERE run = ? AND channel = ? AND size = ?"
            " AND stamp_ns BETWEEN ? AND ?",
            (stream.run, stream.channel, stream.size, stamp_ns - HALF_WINDOW_NS,
             stamp_ns + HALF_WINDOW_NS),
        ).fetchall()  # fmt: skip
        others = [value for source, value in rows if source != stream.source]
        typical = max(self._median("misfit", stream), median(others or [0.0]))
        usual = max(typical / nis_limit(stream.size, 0.5), 1.0)
        around = [value / usual for source, value in rows if source == stream.source]
        if not around:
            return 1.0
        most = SPIKE * max(median(around), stream.size)
        lasting = fmean([min(value, most) for value in around])
        return max(1.0, (TAIL + lasting) / (TAIL + stream.size))

    def largest_change(self) -> float:
        """The largest ratio, either way, between a reading's next excess and the one it had."""
        largest = 1.0
        for *stream, stamp_ns, _, weighed, _ in self._store.execute("SELECT * FROM samples"):
            ratio = self.excess(Stream(*stream), stamp_ns) / weighed
            largest = max(largest, ratio, 1.0 / ratio)
        return largest

    def _median(self, column: str, stream: Stream) -> float:
        """Over all of the stream's channel. Zero if it has no samples."""
        key = column, stream.channel, stream.size
        if key not in self._medians:
            own = "FROM samples WHERE channel = ?1 AND size = ?2"
            query = f"SELECT {column} {own} ORDER BY 1 LIMIT 1 OFFSET (SELECT count() / 2 {own})"
            (self._medians[key],) = self._store.execute(query, key[1:]).fetchone() or (0.0,)
        return self._medians[key]
