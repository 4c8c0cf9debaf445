"""The constant errors of a real robot, put into a drive whose settings state none of them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from kf_estimator.messages import records

from .drives import Drive
from .faults import METRES_PER_DEGREE

Errors = dict[str, float]
"""By `sensor.parameter`, as the estimator names them."""


def random_errors(drive: Drive, seed: int) -> Errors:
    random = np.random.default_rng([seed, 2])
    locator = "pose" if "pose" in drive.streams else "gps"
    reaches = {
        f"{locator}.lever_arm_x": 0.4, f"{locator}.lever_arm_y": 0.2, "imu.gyro_scale": 0.02
    }  # fmt: skip
    errors = {name: random.uniform(-reach, reach) for name, reach in reaches.items()}
    return errors | {f"{locator}.latency": random.uniform(0.0, 0.25)}


def built_with(drive: Drive, errors: Errors) -> Drive:
    streams = {}
    for sensor, stream in drive.streams.items():
        own = {k.partition(".")[2]: v for k, v in errors.items() if k.startswith(f"{sensor}.")}
        late_ns = round(own.get("latency", 0.0) * 1e9)
        messages = (_with_errors(message, own, drive) for _, message in stream)
        streams[sensor] = [
            (each.stamp_ns + late_ns, each._replace(stamp_ns=each.stamp_ns + late_ns))
            for each in messages
        ]
    return replace(drive, streams=streams)


def _with_errors(message: Any, errors: Errors, drive: Drive) -> Any:
    if isinstance(message, records.Imu):
        x, y, z = message.angular_velocity
        return message._replace(angular_velocity=(x, y, z * (1.0 + errors.get("gyro_scale", 0.0))))
    if isinstance(message, records.Odometry):
        return message
    yaw = np.interp((message.stamp_ns - drive.start_ns) * 1e-9, *drive.truth[:, (0, 3)].T)
    ahead, left = errors.get("lever_arm_x", 0.0), errors.get("lever_arm_y", 0.0)
    east = ahead * math.cos(yaw) - left * math.sin(yaw)
    north = ahead * math.sin(yaw) + left * math.cos(yaw)
    if isinstance(message, records.NavSatFix):
        north, east = north / METRES_PER_DEGREE, east / METRES_PER_DEGREE
        longitude = message.longitude + east / math.cos(math.radians(message.latitude))
        return message._replace(latitude=message.latitude + north, longitude=longitude)
    x, y, z = message.position
    return message._replace(position=(x + east, y + north, z))
