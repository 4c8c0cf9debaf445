"""The true track, from a file or from a topic of a bag."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kf_estimator.errors import DataError
from kf_estimator.messages import records
from kf_estimator.offline.evaluation.track import Track
from kf_estimator.offline.evaluation.truth_table import Row, read_rows

if TYPE_CHECKING:
    from kf_estimator.offline.bags.reader import Bag

COARSE_S = 0.09
"""Times rounded to a tenth of a second or more put a walking robot's truth centimetres off."""
LEAST_ROUNDED, ROUNDED_SHARE = 3, 0.05
"""Fewer rows with one time are slips of the logger."""
_TRUTH_TYPES = (
    records.ODOMETRY,
    records.POSE,
    records.POSE_WITH_COVARIANCE,
    records.POINT,
    records.NAV_SAT_FIX,
)


def read_truth(path: str | Path) -> Track:
    """A TUM file, or a table whose header names time, x, y and perhaps z, qx, qy, qz, qw."""
    rows = list(read_rows(Path(path)))
    _check_times(rows, path)
    return _track(rows, str(path))


def _check_times(rows: Sequence[Row], path: str | Path) -> None:
    """Rows that give one time several positions have lost digits of their times."""
    places = {
        (stamp_ns, *place[:2]) for stamp_ns, place, _ in rows if math.isfinite(sum(place[:2]))
    }
    stamps_ns = np.unique([place[0] for place in places])
    if not (lost := len(places) - len(stamps_ns)):
        return
    step_s = np.median(np.diff(stamps_ns)) * 1e-9 if len(stamps_ns) > 1 else math.inf
    seen = (
        f"{path}: {lost:,} of its {len(rows):,} rows have another row's time but not its position"
    )
    if lost >= max(LEAST_ROUNDED, ROUNDED_SHARE * len(rows)) and step_s >= COARSE_S:
        step = f" to {step_s:.3g} s" if math.isfinite(step_s) else ""
        raise DataError(
            f"{seen}. The times seem to be rounded{step}, as a spreadsheet does; "
            "export them again with all their decimals"
        )
    logging.getLogger("kf_estimator").warning(f"{seen}. The first row of each time is used.")


def read_truth_topic(bag: "Bag", topic: str, datum: Sequence[float] | None = None) -> Track:
    """A topic's positions by header stamp. Fixes need the datum: latitude, longitude, altitude."""
    bag.require([topic])
    type_name = bag.topics["/" + topic.lstrip("/")].type_name
    if type_name not in _TRUTH_TYPES:
        raise DataError(f"{topic} is {type_name}; truth must be one of {', '.join(_TRUTH_TYPES)}")
    messages = (each for _, _, each in bag.messages([topic]) if not isinstance(each, Exception))
    if type_name != records.NAV_SAT_FIX:
        return _track(map(_row, messages), topic)
    if datum is None:
        raise DataError(f"{topic} holds GPS fixes; set `datum` to use them as truth")
    return _track(_fix_rows(messages, datum), topic)


def _row(message: Any) -> Row:
    if isinstance(message, records.Point):
        return message.stamp_ns, list(message.point), None
    return message.stamp_ns, list(message.position), list(message.orientation)


def _fix_rows(fixes: Iterable[records.NavSatFix], datum: Sequence[float]) -> Iterator[Row]:
    from pymap3d import geodetic2enu

    for fix in fixes:
        # Drivers send (0, 0) as a placeholder, even under a good status.
        placed = (fix.latitude or fix.longitude) and np.isfinite(fix.longitude)
        if fix.status >= 0 and placed and abs(fix.latitude) <= 90.0:
            altitude = fix.altitude if np.isfinite(fix.altitude) else datum[2]
            position = geodetic2enu(fix.latitude, fix.longitude, altitude, *datum)
            yield fix.stamp_ns, list(position), None


def _track(rows: Iterable[Row], source: str) -> Track:
    """Sorted by time, without dropouts, keeping the first row of each stamp."""
    kept = [row for row in rows if np.isfinite(row[1][0] + row[1][1])]
    if not kept:
        raise DataError(f"{source} holds no positions to use as truth")
    stamps, positions, orientations = zip(*kept, strict=True)
    stamps_ns, order = np.unique(np.array(stamps, dtype=np.int64), return_index=True)
    return Track(
        stamps_ns,
        np.array(positions, dtype=float)[order],
        None if orientations[0] is None else np.array(orientations, dtype=float)[order],
    )
