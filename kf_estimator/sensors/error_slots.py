"""The states that hold each beacon's own errors, and their names.

A few beacons each own theirs, as `beacon_offset_of_NAME`. Many share numbered slots, which are lent
to those in view, so that the size of the state does not follow the number listed.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple, TypeVar

from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.streams import StreamRecords

MOST_SLOTS = 10
_SLOT = re.compile(r"(?P<stem>(?P<sensor>[^.]+)\.beacon_(error|offset))_(?P<slot>\d+)")
_OWNED = re.compile(r"(?P<stem>[^.]+\.beacon_(error|offset))_of_.*")

Value = TypeVar("Value")


class _Holders(NamedTuple):
    slots: dict[str, int]
    """By beacon. The one seen longest ago comes first."""


def slot_names(prefix: str, beacons: Collection[str]) -> tuple[str, ...]:
    if len(beacons) <= MOST_SLOTS:
        return tuple(f"{prefix}_of_{beacon.lstrip('/')}" for beacon in beacons)
    return tuple(f"{prefix}_{slot}" for slot in range(MOST_SLOTS))


def slot_of(scene: Scene, sensor: str, beacon: str, beacons: Collection[str]) -> int:
    """A newcomer takes the slot of the beacon seen longest ago, whose error has faded most."""
    if len(beacons) <= MOST_SLOTS:
        return list(beacons).index(beacon)
    slots = dict((scene.streams.get(_Holders, sensor) or _Holders({})).slots)
    slot = slots.pop(beacon, None)
    if slot is None:
        slot = len(slots) if len(slots) < MOST_SLOTS else slots.pop(next(iter(slots)))
    scene.streams.put(sensor, _Holders(slots | {beacon: slot}))
    return slot


def is_of_a_beacon(state: str) -> bool:
    """`state` is `sensor.name`."""
    return bool(_SLOT.fullmatch(state) or _OWNED.fullmatch(state))


def by_beacon(states: Mapping[str, Value], streams: StreamRecords) -> dict[str, Value]:
    """With each lent slot under the name of the beacon that holds it, and no idle one."""
    named = {}
    for name, value in states.items():
        if not (lent := _SLOT.fullmatch(name)):
            named[name] = value
        elif holders := streams.get(_Holders, lent["sensor"]):
            own = (beacon for beacon, slot in holders.slots.items() if slot == int(lent["slot"]))
            named.update({f"{lent['stem']}_of_{beacon}": value for beacon in own})
    return named


def owned_name(name: str, states: Iterable[str]) -> str:
    """Version 0.1 numbered every beacon's state. This is the one of `states` with that number."""
    if not (old := _SLOT.fullmatch(name)):
        return name
    owned = [each for each in states if each.startswith(f"{old['stem']}_of_")]
    return dict(enumerate(owned)).get(int(old["slot"]), name)
