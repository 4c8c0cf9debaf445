"""Lends a few correlated-error states to whichever of many beacons are in view.

So the size of the state follows the beacons in view, and not the number listed.
"""

from typing import NamedTuple

from kf_estimator.sensors.base import Scene

MOST_SLOTS = 10


class _Holders(NamedTuple):
    slots: dict[str, int]
    """By beacon. The one seen longest ago comes first."""


def slot_names(prefix: str, beacons: int) -> tuple[str, ...]:
    return tuple(f"{prefix}_{slot}" for slot in range(min(beacons, MOST_SLOTS)))


def slot_of(scene: Scene, sensor: str, beacon: str, count: int) -> int:
    """A newcomer takes the slot of the beacon seen longest ago, whose error has faded most."""
    slots = dict((scene.streams.get(_Holders, sensor) or _Holders({})).slots)
    slot = slots.pop(beacon, None)
    if slot is None:
        slot = len(slots) if len(slots) < count else slots.pop(next(iter(slots)))
    scene.streams.put(sensor, _Holders(slots | {beacon: slot}))
    return slot
