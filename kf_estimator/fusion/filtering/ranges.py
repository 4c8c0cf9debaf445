"""What the latest range to each known place in view says, by itself and with the others.

An obstacle stays for a while. Meanwhile the position grows uncertain in that beacon's direction,
and through the usual wide gate its ranges would come back in and drag the belief along.

A place has a mirror image that fits any two ranges just as well. So ranges that fit prove nothing
while others do not, unless there are enough of them to fix the position by themselves.
"""

import math

from kf_estimator.compiled import inline
from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.fusion.filtering.memory import MOST_IN_VIEW, Fit, Ranges, Track
from kf_estimator.fusion.filtering.rows import Row
from kf_estimator.sensors.pace import timeout_ns

PLAINLY_WRONG, FITS_WELL = nis_limit(1, 0.999), nis_limit(1, 0.95)
LEAST_SUPPORT_NS = 2_000_000_000
"""With no range of any beacon fused for this long, it may be the belief that is wrong."""
IN_VIEW_NS = 5_000_000_000
SAME_DIRECTION = 0.3
"""Beacons that are closer together than this share of their range err together, and count once."""
NO_VOTE, AGREES, DOUBTS, DENIES = range(4)
"""What beacons say of the belief. One doubts if its range is too long, as behind an obstacle."""


@inline
def _entry_of(ranges: Ranges, row: Row) -> int:
    """A newcomer takes that of the beacon seen longest ago."""
    oldest = 0
    for k in range(MOST_IN_VIEW):
        if ranges.x[k] == row.values[1] and ranges.y[k] == row.values[2]:
            return k
        oldest = k if ranges.stamp_ns[k] < ranges.stamp_ns[oldest] else oldest
    ranges.x[oldest], ranges.y[oldest], ranges.blocked[oldest] = row.values[1], row.values[2], 0
    return oldest


@inline
def narrowed(reject: float, track: Track, row: Row) -> float:
    """The gate for a range: a narrow one while its beacon is blocked."""
    pace, ranges = track.pace, track.ranges
    supported = pace.last_ns - pace.fused_ns < timeout_ns(pace, LEAST_SUPPORT_NS)
    return (
        min(reject, FITS_WELL) if ranges.blocked[_entry_of(ranges, row)] and supported else reject
    )


@inline
def note_range(ranges: Ranges, row: Row, fit: Fit) -> None:
    for k in range(MOST_IN_VIEW):
        apart = math.hypot(ranges.x[k] - row.values[1], ranges.y[k] - row.values[2])
        gone = row.stamp_ns - ranges.stamp_ns[k] >= IN_VIEW_NS
        if gone or apart <= SAME_DIRECTION * row.values[0]:
            ranges.vote[k] = NO_VOTE
    own, wrong, long = _entry_of(ranges, row), fit.nis > PLAINLY_WRONG, fit.residual[0] > 0.0
    ranges.stamp_ns[own], ranges.blocked[own] = row.stamp_ns, long and (wrong or not fit.weight)
    ranges.vote[own] = (DOUBTS if long else DENIES) if wrong else AGREES


@inline
def joint_vote(ranges: Ranges, dimensions: int) -> int:
    """One beacon that does not fit is blocked or misplaced. Several may mean that we are lost."""
    agreeing, against, worst = 0, 0, AGREES
    for k in range(MOST_IN_VIEW):
        vote = ranges.vote[k]
        agreeing, against = agreeing + (vote == AGREES), against + (vote > AGREES)
        worst = max(worst, vote)
    if agreeing + against <= dimensions:  # Some place fits them whatever they say.
        return AGREES
    return AGREES if against < 2 or (agreeing > dimensions and agreeing >= against) else worst
