"""Puts the estimator's verdicts on sensors that disagree into words."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.fusion.explanations.verdicts import Verdict
from kf_estimator.health import catalogue
from kf_estimator.health.findings import Episode, Symptom
from kf_estimator.health.tally import Tally, peers_of
from kf_estimator.models.layout import ORIENTATION, POSITION, RATE, VELOCITY
from kf_estimator.sensors.base import Sensor

NEARLY_NONE = 0.25
"""A speed below this share of another one is taken for standing still."""
OPPOSITE = (-1.6, -0.6)
UNDOING_NS = 300_000_000_000

_Key = tuple[str, str, str]
"""The code of the finding, the sensor and the channel."""


class DisagreementWatch:
    def __init__(self, sensors: Mapping[str, Sensor], tallies: Mapping[str, Tally]) -> None:
        self._sensors, self._tallies = sensors, tallies
        self._episodes: dict[_Key, Episode] = defaultdict(Episode)
        self._worst: dict[_Key, Verdict] = {}
        self._seen: dict[tuple[str, Claim, int], Verdict] = {}
        self._last_reset: dict[str, Verdict] = {}
        self.resets = self.undone = 0
        self.on_reset: list[Callable[[Fault, bool], None]] = []
        """Each gets a re-initialisation, and whether it undid the one before."""

    def add(self, verdicts: list[Verdict]) -> None:
        """Take the latest verdicts, of which most are known already."""
        before, self._seen = self._seen, {}
        for verdict in verdicts:
            fault = verdict.fault
            identity = fault.key, fault.claim, fault.since_ns
            self._seen[identity] = verdict
            if fault.claim is not Claim.FAULTY:
                if identity not in before:
                    self._add_reset(verdict)
            elif before.get(identity) != verdict:
                kind = catalogue.DISPUTED if verdict.suspect else catalogue.FAILING
                key = kind.code, fault.sensor, fault.channel
                self._episodes[key].cover(verdict.first_ns, verdict.last_ns)
                worst = self._worst.get(key, verdict)
                if verdict.largest >= worst.largest or worst.fault.since_ns == fault.since_ns:
                    self._worst[key] = verdict

    def state(self, sensor: str) -> str:
        """`faulty`, `suspect` if it may as well be another sensor, or empty."""
        holding = [each for each in self._seen.values() if each.fault.until_ns is None]
        if self._tallies[sensor].left_out:
            sure = any(each.fault.sensor == sensor and not each.suspect for each in holding)
            return "faulty" if sure else "suspect"
        doubted = (each.fault.sensor for each in holding if each.suspect == sensor)
        return "suspect" if any(self._tallies[other].left_out for other in doubted) else ""

    def symptoms(self, origin_ns: int) -> Iterator[Symptom]:
        """Times are given from `origin_ns`."""
        for key, verdict in self._worst.items():
            code, name, channel = key
            fault, episode = verdict.fault, self._episodes[key]
            details = {
                "channel": channel,
                "quantity": _quantity(fault),
                "other": verdict.suspect or self._witness(fault),
                "since_s": max(episode.first_ns - origin_ns, 0) * 1e-9,
                "undone": self.undone,
            }
            if fault.claim is Claim.FAULTY:
                details |= _described(verdict, details, self._sensors[name])
            metres = verdict.largest if fault.axes & set(POSITION) else None
            yield Symptom(catalogue.KINDS[code], name, details, episode, channel, effect_m=metres)

    def _add_reset(self, verdict: Verdict) -> None:
        fault = verdict.fault
        last = self._last_reset.pop(fault.key, None)
        undoes = (
            last is not None
            and fault.since_ns - last.fault.since_ns < UNDOING_NS
            and _cancel(last.fault.step, fault.step)
        )
        if not undoes:
            self._last_reset[fault.key] = verdict
        self.resets, self.undone = self.resets + (not undoes), self.undone + undoes
        key = catalogue.RESET.code, fault.sensor, fault.channel
        self._episodes[key].add(fault.since_ns)
        self._worst[key] = verdict._replace(largest=math.hypot(*fault.step))
        for listener in self.on_reset:
            listener(fault, undoes)

    def _witness(self, fault: Fault) -> str:
        if fault.witness in self._sensors:
            return fault.witness
        channels = self._tallies[fault.sensor].channels
        if fault.channel in channels:
            peers = peers_of(self._tallies, fault.sensor, fault.channel)
            if peers in self._sensors:
                return peers
        others = [name for name, tally in self._tallies.items() if tally.counts["fused"]]
        return " and ".join(name for name in others if name != fault.sensor) or "the estimate"


def _cancel(step: tuple[float, ...], other: tuple[float, ...]) -> bool:
    if len(step) != len(other):
        return False
    return math.hypot(*(a + b for a, b in zip(step, other))) < 0.3 * math.hypot(*step)


def _quantity(fault: Fault) -> str:
    if fault.axes and fault.axes <= set(RATE):
        return "yaw rate" if fault.axes == {"vyaw"} else "angular velocity"
    return fault.channel


def _described(verdict: Verdict, details: Mapping[str, Any], sensor: Sensor) -> dict[str, str]:
    """The kind of fault in a word, what was seen, and what to do about it."""
    fault, reported, expected = verdict.fault, verdict.reported, verdict.expected
    name, quantity, other = fault.sensor, details["quantity"], details["other"]
    kept = [axis for axis in sensor.axes if axis not in fault.axes]
    can_narrow = kept and fault.axes and hasattr(sensor.settings, "axes")
    setting = f"axes: [{', '.join(kept)}]" if can_narrow else "enabled: false"
    remedy = f"If it recurs, check the sensor and its mount, or set `sensors.{name}.{setting}`."
    if not fault.axes:
        how, seen = "wrong", f"its {quantity} contradict {other}"
        remedy = "If it recurs, check the IMU, its mount and its damping."
    elif not fault.axes <= set(VELOCITY + RATE):
        how, angle = "scattering" if verdict.scattered else "off", fault.axes <= set(ORIENTATION)
        size = f"{math.degrees(verdict.largest):.0f}°" if angle else f"{verdict.largest:.3g} m"
        seen = f"its {quantity} is up to {size} from the estimate, compared with {other}"
        if sensor.settings.type == "gps":
            remedy = f"Look for reflections or a blocked sky, and check `sensors.{name}.mount`."
    else:
        turning = fault.axes <= set(RATE)
        unit = "rad/s" if turning else "m/s"
        seen = f"its {quantity} reads {reported:.2f} {unit}, against {expected:.2f} from {other}"
        if abs(expected) < NEARLY_NONE * abs(reported) and sensor.settings.type != "imu":
            how = "slipping"
            remedy = f"Stop the robot if it is stuck. {remedy}"
        elif abs(reported) < NEARLY_NONE * abs(expected):
            how = "reading zero"
        elif expected and OPPOSITE[0] < reported / expected < OPPOSITE[1]:
            how = "reading the wrong sign"
            remedy = f"Correct the sign in its driver or mount, or set `sensors.{name}.{setting}`."
        else:
            how = "reading high" if abs(reported) > abs(expected) else "reading low"
    return {"how": how, "seen": seen, "remedy": remedy}
