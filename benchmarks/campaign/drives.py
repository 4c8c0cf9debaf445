"""Seeded random robots: their true path, their settings and the messages of sound sensors."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pymap3d
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from kf_estimator.geometry.vectors import STANDARD_GRAVITY, from_euler
from kf_estimator.messages import records

START_NS = 1_700_000_000 * records.SECOND_NS
DURATION_S, STEP_S = 85.0, 0.01
DATUM = [52.0, 5.0, 20.0]
ROBOTS = ("rtk", "gps", "map", "car")
"""Wheels and a gyro with RTK, 0.8 m GPS or a map pose; and a car with an IMU, wheels and GPS."""
WHEEL_VARIANCES = {"none": 0.0, "tight": 1e-5, "loose": 0.02}

Stream = list[tuple[int, Any]]
"""The time of arrival in nanoseconds, and the message."""


@dataclass(frozen=True)
class Drive:
    """A run with no fault. Each sensor's topic is its name."""

    label: str
    settings: dict[str, Any]
    streams: dict[str, Stream]
    truth: np.ndarray
    """Rows of seconds since `start_ns`, x, y and yaw. The yaw is NaN if it is unknown."""
    start_ns: int = START_NS
    recorded: bool = False
    """Its sensors have faults of their own, which the campaign does not count."""
    careless: bool = False
    """It has constant errors that its settings do not state, and may get any kind of fault."""


class Path(NamedTuple):
    t: np.ndarray
    x: np.ndarray
    y: np.ndarray
    yaw: np.ndarray
    speed: np.ndarray
    yaw_rate: np.ndarray
    acceleration: np.ndarray

    def sampled(self, rate_hz: float, random: np.random.Generator) -> "Path":
        stride = round(1.0 / (rate_hz * STEP_S))
        first = random.integers(stride)
        return Path(*(column[first::stride] for column in self))


def random_drive(seed: int, model: str | None = None, duration_s: float = DURATION_S) -> Drive:
    """`model` replaces the ground robots' default. The car always runs on `inertial`."""
    random = np.random.default_rng(seed)
    robot = ROBOTS[seed % len(ROBOTS)]
    covariance = str(random.choice(list(WHEEL_VARIANCES)))
    is_car = robot == "car"
    path = _random_path(random, is_car, duration_s)
    streams = {
        "wheels": _wheels(path, random, WHEEL_VARIANCES[covariance]),
        "imu": _imu(path, random, 50.0 if is_car else 25.0),
    }
    sensors: dict[str, Any] = {"wheels": {"type": "odometry"}, "imu": {"type": "imu"}}
    settings: dict[str, Any] = {"sensors": sensors} | ({"model": model} if model else {})
    if robot == "map":
        streams["pose"], sensors["pose"] = _poses(path, random), {"type": "pose"}
    else:
        streams["gps"] = _fixes(path, random, 0.02 if robot == "rtk" else 0.8)
        sensors["gps"], settings["datum"] = {"type": "gps"}, DATUM
    if is_car:
        sensors["wheels"]["axes"] = ["vx"]
        settings["model"] = "inertial"
        settings["vehicle"] = {"no_side_slip": True, "zero_motion_at_rest": True}
    for name, sensor in sensors.items():
        sensor["topic"] = name
    truth = np.column_stack(path[:4])
    return Drive(f"{robot}/{covariance}", settings, streams, truth)


def _random_path(random: np.random.Generator, is_car: bool, duration_s: float) -> Path:
    """It stands, drives off, and then mixes straights, curves and stops."""
    cruise = random.uniform(4.0, 10.0) if is_car else random.uniform(0.4, 1.5)
    sharpest = 2.0 / cruise if is_car else 0.7
    legs = [(3.0, 0.0, 0.0), (8.0, cruise, 0.0)]
    while sum(leg[0] for leg in legs) < duration_s:
        speed = cruise * random.uniform(0.6, 1.2)
        turn = sharpest * random.uniform(0.25, 1.0) * random.choice((-1.0, 1.0))
        straight = random.uniform(4.0, 12.0), speed, 0.0
        curve = random.uniform(2.0, 6.0), 0.7 * speed, turn
        stop = random.uniform(3.0, 6.0), 0.0, 0.0
        pivot = curve if is_car else (random.uniform(2.0, 4.0), 0.0, turn)
        legs.append((straight, curve, stop, pivot)[random.choice(4, p=(0.42, 0.42, 0.08, 0.08))])
    t = np.arange(0.0, duration_s, STEP_S)
    leg_at = np.searchsorted(np.cumsum([leg[0] for leg in legs]), t, side="right")
    easing = round((3.0 if is_car else 0.7) / STEP_S)
    commands = uniform_filter1d(np.array(legs)[leg_at, 1:], easing, axis=0, mode="nearest")
    speed, yaw_rate = np.round(commands, 9).T  # So that a stop is exact.
    yaw = random.uniform(-np.pi, np.pi) + _integral(yaw_rate)
    x, y = _integral(speed * np.cos(yaw)), _integral(speed * np.sin(yaw))
    return Path(t, x, y, yaw, speed, yaw_rate, np.gradient(speed, STEP_S))


def _wheels(path: Path, random: np.random.Generator, variance: float) -> Stream:
    path = path.sampled(random.choice((10.0, 20.0)), random)
    true = np.column_stack([path.speed, path.yaw_rate])
    scales = 1.0 + random.normal(0.0, (0.01, 0.015))
    noise = random.normal(0.0, random.uniform(0.005, 0.02), true.shape)
    twists = (scales * true + noise) * true.any(axis=1, keepdims=True)
    twist = {"twist_covariance": _diagonal([variance] * 6)}
    return dead_reckoned(_stream(
        records.Odometry(stamp, "odom", linear=(v, 0.0, 0.0), angular=(0.0, 0.0, w), **twist)
        for stamp, (v, w) in zip(_stamps(path), twists.tolist())
    ))  # fmt: skip


def dead_reckoned(stream: Stream) -> Stream:
    """With the pose that a driver would integrate from these twists."""
    x = y = yaw = 0.0
    last_ns, result = stream[0][1].stamp_ns, []
    for arrival_ns, message in stream:
        dt, last_ns = (message.stamp_ns - last_ns) * 1e-9, message.stamp_ns
        distance, turn = message.linear[0] * dt, message.angular[2] * dt
        x += distance * float(np.cos(yaw + turn / 2))
        y += distance * float(np.sin(yaw + turn / 2))
        yaw += turn
        pose = {"position": (x, y, 0.0), "orientation": tuple(map(float, from_euler(0, 0, yaw)))}
        result.append((arrival_ns, message._replace(**pose)))
    return result


def _imu(path: Path, random: np.random.Generator, rate_hz: float) -> Stream:
    path = path.sampled(rate_hz, random)
    level = np.zeros_like(path.t)
    gyro_sigma, force_sigma = random.uniform(0.002, 0.006), random.uniform(0.03, 0.1)
    gyro = np.column_stack([level, level, path.yaw_rate]) + random.normal(0.0, 0.003, 3)
    force = np.column_stack([path.acceleration, path.speed * path.yaw_rate, level])
    force += random.normal((0.0, 0.0, STANDARD_GRAVITY), 0.03)
    gyro_covariance = _diagonal([gyro_sigma**2] * 3)
    force_covariance = _diagonal([force_sigma**2] * 3)
    samples = random.normal(gyro, gyro_sigma).tolist(), random.normal(force, force_sigma).tolist()
    return _stream(
        records.Imu(
            stamp, "", (0.0, 0.0, 0.0, 1.0), records.ABSENT_3X3,
            tuple(w), gyro_covariance, tuple(f), force_covariance,
        )
        for stamp, w, f in zip(_stamps(path), *samples)
    )  # fmt: skip


def _fixes(path: Path, random: np.random.Generator, sigma: float) -> Stream:
    """Most of the error is correlated, over 10 to 40 s."""
    rate_hz = random.choice((2.0, 5.0))
    path = path.sampled(rate_hz, random)
    kept = np.exp(-1.0 / (rate_hz * random.uniform(10.0, 40.0)))
    shocks = random.normal(size=(len(path.t), 3))
    shocks[1:] *= np.sqrt(1.0 - kept**2)
    error = 0.9 * lfilter([1.0], [1.0, -kept], shocks, axis=0) + random.normal(0, 0.3, shocks.shape)
    east, north, up = (sigma * error * (1.0, 1.0, 1.5)).T
    places = np.column_stack(pymap3d.enu2geodetic(path.x + east, path.y + north, up, *DATUM))
    covariance = _diagonal([sigma**2, sigma**2, (1.5 * sigma) ** 2])
    return _stream(
        records.NavSatFix(stamp, "", *place, covariance, 2)
        for stamp, place in zip(_stamps(path), places.tolist())
    )


def _poses(path: Path, random: np.random.Generator) -> Stream:
    path = path.sampled(random.choice((1.0, 2.0, 5.0)), random)
    sigma, angle_sigma = random.uniform(0.03, 0.08), random.uniform(0.01, 0.03)
    poses = random.normal(np.column_stack(path[1:4]), (sigma, sigma, angle_sigma))
    covariance = _diagonal([sigma**2] * 3 + [angle_sigma**2] * 3)
    return _stream(
        records.Pose(stamp, "map", (x, y, 0.0), tuple(from_euler(0.0, 0.0, yaw)), covariance)
        for stamp, (x, y, yaw) in zip(_stamps(path), poses.tolist())
    )


def _stamps(path: Path) -> list[int]:
    return [START_NS + round(t * 1e9) for t in path.t.tolist()]


def _stream(messages: Iterable[Any]) -> Stream:
    return [(message.stamp_ns, message) for message in messages]


def _diagonal(variances: list[float]) -> tuple[float, ...]:
    return tuple(np.diag(variances).ravel().tolist())


def _integral(values: np.ndarray) -> np.ndarray:
    return (np.cumsum(values) - 0.5 * values) * STEP_S
