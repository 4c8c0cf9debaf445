"""What the filter has learned of each sensor's mount, stamps and scales, as settings to paste."""

import math
from collections.abc import Iterator, Mapping

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import plus, to_euler
from kf_estimator.health.catalogue import agreement
from kf_estimator.health.findings import Symptom
from kf_estimator.health.levelling import Tilt
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.parameters import LATENCY, LEVER_ARM

SURE = 4.0
"""In its own sigmas: a value that is further from the stated one is worth telling."""
LEAST_LEVER, LEAST_DELAY, LEAST_TILT = 0.05, 0.06, math.radians(1.5)

States = Mapping[str, tuple[float, float]]


def mount_values(mount: Rigid) -> list[float]:
    """As the `mount` setting has them."""
    metres = (round(float(each), 3) + 0.0 for each in mount.position)
    return [*metres, *(round(each, 4) + 0.0 for each in to_euler(mount.rotation))]


def moved_by(mount: Rigid, ahead: float, left: float, up: float) -> Rigid:
    return Rigid(plus(mount.position, (ahead, left, up)), mount.rotation)


def lever_symptoms(sensor: Sensor, states: States) -> Iterator[Symptom]:
    (ahead, ahead_sigma), (left, left_sigma), (up, up_sigma) = (
        _own(sensor, states, name) for name in LEVER_ARM
    )
    up *= _is_sure(up, up_sigma, LEAST_LEVER)  # Only rough ground shows it.
    if sensor.drive == "skid":  # Where it pivots is no error of its mount.
        ahead = 0.0
    if _is_sure(ahead, ahead_sigma, LEAST_LEVER) or _is_sure(left, left_sigma, LEAST_LEVER):
        details: dict[str, object] = {
            "part": "the antenna" if sensor.settings.type == "gps" else "it",
            "along": f"{abs(ahead):.2f} m {'ahead of' if ahead > 0.0 else 'behind'}",
            "across": f"{abs(left):.2f} m {'left' if left > 0.0 else 'right'}",
            "mount": mount_values(moved_by(sensor.mount, ahead, left, up)),
        }
        yield Symptom(agreement.LEVER_ARM, sensor.name, details, provisional=True)


def delay_symptoms(sensor: Sensor, states: States) -> Iterator[Symptom]:
    delay_s, sigma_s = _own(sensor, states, LATENCY)
    if _is_sure(delay_s, sigma_s, LEAST_DELAY):
        details = {
            "seconds": abs(delay_s),
            "way": "later" if delay_s > 0.0 else "earlier",
            "time_offset": round(sensor.settings.time_offset - delay_s, 3),
        }
        yield Symptom(agreement.DELAY, sensor.name, details, provisional=True)


def tilt_symptoms(imu: Sensor, tilt: Tilt | None) -> Iterator[Symptom]:
    if tilt and _is_sure(size := math.hypot(tilt.roll, tilt.pitch), tilt.sigma, LEAST_TILT):
        details = {"degrees": math.degrees(size), "mount": mount_values(tilt.applied_to(imu.mount))}
        yield Symptom(agreement.CROOKED, imu.name, details, provisional=True)


def _own(sensor: Sensor, states: States, name: str) -> tuple[float, float]:
    return states.get(f"{sensor.name}.{name}", (0.0, 0.0))


def _is_sure(value: float, sigma: float, least: float) -> bool:
    return abs(value) > max(SURE * sigma, least)
