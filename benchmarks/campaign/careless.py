"""The constant errors of a real robot, put into a drive whose settings state none of them."""

import math
from dataclasses import replace
from itertools import cycle, product
from typing import Any

import numpy as np
from scipy.signal import lfilter

from kf_estimator.messages import records

from .drives import Drive, Stream, dead_reckoned, random_drive
from .faults import METRES_PER_DEGREE

Errors = dict[str, float]
"""By `sensor.parameter`, as the estimator names them."""
FIELD = 2e-5, -4e-5
"""Tesla, to the north and up."""


def careless_drive(seed: int, model: str | None = None) -> Drive:
    """Each error has even odds. Some ground robots get a compass, or beacons for their GPS."""
    drive, random = random_drive(seed, model), np.random.default_rng([seed, 3])
    errors = {k: v for k, v in random_errors(drive, seed).items() if random.random() < 0.5}
    drive = built_with(drive, errors)
    streams, sensors = dict(drive.streams), dict(drive.settings["sensors"])
    streams["wheels"] = _as_driven(streams["wheels"], random)
    if drive.label.startswith("gps") and random.random() < 0.5:
        del streams["gps"], sensors["gps"]
        beacons, streams["beacons"] = _ranges(drive, random)
        sensors["beacons"] = {"type": "range", "topic": "beacons", "beacons": beacons}
    if not drive.label.startswith("car") and random.random() < 0.3:
        streams["compass"] = _fields(drive, random)
        sensors["compass"] = {"type": "magnetometer", "topic": "compass"}
    settings = drive.settings | {"sensors": sensors}
    return replace(drive, settings=settings, streams=streams, careless=True)


def _as_driven(wheels: Stream, random: np.random.Generator) -> Stream:
    """With a wrong track width, and a driver's moving average in the twist."""
    turn_scale = random.choice((1.0, random.uniform(0.9, 1.1)))
    twists = np.array([(each.linear[0], turn_scale * each.angular[2]) for _, each in wheels])

    def with_twists(stream: Stream, values: np.ndarray) -> Stream:
        return [
            (at_ns, each._replace(linear=(v, 0.0, 0.0), angular=(0.0, 0.0, w)))
            for (at_ns, each), (v, w) in zip(stream, values.tolist())
        ]

    count = random.choice((1, random.integers(2, 6)))
    smoothed = lfilter(np.ones(count) / count, 1.0, twists, axis=0)
    return with_twists(dead_reckoned(with_twists(wheels, twists)), smoothed)


def _ranges(drive: Drive, random: np.random.Generator) -> tuple[dict[str, list[float]], Stream]:
    """To each of four beacons around the path in turn."""
    low, high = drive.truth[:, 1:3].min(axis=0) - 3.0, drive.truth[:, 1:3].max(axis=0) + 3.0
    corners = product(*zip(low.tolist(), high.tolist()))
    beacons = {name: [x, y, 0.0] for name, (x, y) in zip("abcd", corners)}
    stream = []
    for (t, x, y, _), name in zip(drive.truth[3::10].tolist(), cycle(beacons)):
        stamp_ns = drive.start_ns + round(t * 1e9)
        metres = random.normal(math.dist((x, y, 0.0), beacons[name]), 0.08)
        stream.append((stamp_ns, records.Range(stamp_ns, name, metres, 0.1, 1000.0)))
    return beacons, stream


def _fields(drive: Drive, random: np.random.Generator) -> Stream:
    (north, up), offset, stream = FIELD, random.normal(0.0, 0.05), []
    for t, _, _, yaw in drive.truth[7::10].tolist():
        stamp_ns = drive.start_ns + round(t * 1e9)
        field = north * math.sin(yaw + offset), north * math.cos(yaw + offset), up
        noisy = tuple(random.normal(field, 5e-7).tolist())
        stream.append((stamp_ns, records.MagneticField(stamp_ns, "", noisy)))
    return stream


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
