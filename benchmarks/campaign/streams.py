"""Faults of a whole stream, whatever its sensor: a wrong clock, and a second source."""

from collections.abc import Callable
from dataclasses import replace

from kf_estimator.messages.records import SECOND_NS

from .drives import Drive, Stream

AHEAD_NS = 18 * SECOND_NS
"""GPS time is this far ahead of UTC."""
DAY_S = 86_400.0


def stamped_ahead(stream: Stream, first: int, end: int) -> Stream:
    return [
        (at_ns, each._replace(stamp_ns=each.stamp_ns + AHEAD_NS * (first <= k < end)))
        for k, (at_ns, each) in enumerate(stream)
    ]


def with_second_source(stream: Stream, first: int, end: int) -> Stream:
    """Between its messages come those of a robot that is half of the drive further on."""
    foreign = []
    for k in range(first, end):
        at_ns, other = (stream[k][0] + stream[k + 1][0]) // 2, (k + len(stream) // 2) % len(stream)
        foreign.append((at_ns, stream[other][1]._replace(stamp_ns=at_ns)))
    return sorted(stream + foreign, key=lambda each: each[0])


STREAM_FAULTS: dict[str, Callable[[Stream, int, int], Stream]] = {
    "stamps ahead": stamped_ahead,
    "second source": with_second_source,
}


def with_clock_step(drive: Drive, at_s: float) -> Drive:
    """The clock that all sensors share is set forward by a day."""

    def stepped(stamp_ns: int) -> int:
        return stamp_ns + round(DAY_S * 1e9) * (stamp_ns > drive.start_ns + at_s * 1e9)

    streams = {
        name: [(stepped(at), each._replace(stamp_ns=stepped(each.stamp_ns))) for at, each in own]
        for name, own in drive.streams.items()
    }
    return replace(drive, streams=streams)
