"""The fixes that a smoother can tell were poor: those on the edges of an outage.

A receiver loses and regains its satellites a few at a time, so these fixes drift by tens of metres.
A smoother would pin the whole outage to them. Wheels bridge the extra seconds better.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from kf_estimator.fusion.estimator import Estimator
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.offline.bags.reader import Message
from kf_estimator.sensors.types.gps import Gps

OUTAGE_NS = 10 * SECOND_NS
EDGE_NS = 15 * SECOND_NS
SHORTEST_SPELL_NS = 4 * EDGE_NS
"""A shorter spell of fixes is kept whole: it may be all that there is."""

Edges = dict[str, list[range]]
"""By topic, the times of arrival to leave out."""


def doubted_topics(estimator: Estimator) -> list[str]:
    """Those of the receivers with no noise setting, on a robot that measures its own speed."""
    if not any("vx" in sensor.axes for sensor in estimator.sensors.values()):
        return []
    return [
        topic
        for topic, sensors in estimator.topics.items()
        if all(isinstance(each, Gps) and each.settings.noise is None for each in sensors)
    ]


def outage_edges(messages: Iterable[Message], topics: Iterable[str]) -> Edges:
    """Only for fixes with no covariance: a receiver that states one says itself when it is poor."""
    spells: dict[str, list[list[int]]] = {topic: [] for topic in topics}
    end_ns = 0
    for topic, end_ns, message in messages:
        if topic in spells and _is_bare_fix(message):
            own = spells[topic]
            if not own or end_ns - own[-1][1] > OUTAGE_NS:
                own.append([end_ns, end_ns])
            own[-1][1] = end_ns
    found = {topic: list(_edges(own, end_ns)) for topic, own in spells.items()}
    return {topic: edges for topic, edges in found.items() if edges}


def also_feeding(twin: Estimator, edges: Edges, messages: Iterable[Message]) -> Iterator[Message]:
    """The messages, each given first to a second estimator unless it lies on an edge."""
    for topic, arrival_ns, message in messages:
        if not any(arrival_ns in edge for edge in edges.get(topic, ())):
            twin.receive(topic, message, arrival_ns)
        yield topic, arrival_ns, message


def _is_bare_fix(message: Any) -> bool:
    if isinstance(message, Exception):
        return False
    return bool(message.status >= 0 and not any(message.position_covariance))


def _edges(spells: list[list[int]], end_ns: int) -> Iterator[range]:
    for number, (first_ns, last_ns) in enumerate(spells):
        if last_ns - first_ns >= SHORTEST_SPELL_NS:
            if number:
                yield range(first_ns, first_ns + EDGE_NS)
            if end_ns - last_ns > OUTAGE_NS:
                yield range(last_ns - EDGE_NS + 1, last_ns + 1)
