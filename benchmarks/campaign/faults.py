"""One abrupt fault of one sensor, put into the messages of a simulated or a recorded drive."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.messages import records

from .drives import Drive, Stream, dead_reckoned
from .streams import STREAM_FAULTS, with_clock_step

SHORTEST_S, LONGEST_S = 6.0, 30.0
SETTLING_S, RECOVERY_S = 25.0, 12.0
"""A fault leaves this much of the drive before it, and after it."""
METRES_PER_DEGREE = 111_200.0
LEAST_CHANGE = 0.5
"""Of a quantity's `size`, as a root mean square. A fault that changes less is drawn again."""
HANG = "hang"
"""The driver repeats its whole message under fresh stamps. A `freeze` holds one quantity."""
RATE_FAULTS = ("zero", "freeze", HANG, "sign", "scale", "bias", "scatter")
POSITION_FAULTS = (HANG, "step", "scatter")
COARSE, TWIST_ONLY = "coarse", " in the twist alone"
FURTHER_FAULTS = ("drift", COARSE, *STREAM_FAULTS)
"""Any sensor of a careless robot may have these too."""
CLOCK_STEP_SHARE = 0.04


class Quantity(NamedTuple):
    """The part of a message that a fault acts on."""

    name: str
    kinds: tuple[str, ...]
    size: tuple[float, ...]
    """For each value, the least bias, step or scatter."""
    read: Callable[[Any], tuple[float, ...]]
    write: Callable[[Any, list[float]], Any]


class Fault(NamedTuple):
    sensor: str
    label: str
    start_s: float
    end_s: float
    faulty: Drive
    oracle: Drive
    """The same drive with the faulty readings left out."""

    @property
    def may_be_silent(self) -> bool:
        """Whether it can be made up for so well that no warning is due."""
        return not self.sensor or COARSE in self.label or TWIST_ONLY in self.label


def random_fault(drive: Drive, seed: int) -> Fault:
    random = np.random.default_rng([seed, 1])
    choices = {name: found for name in drive.streams if (found := _quantities(drive, name))}
    sensor = str(random.choice(list(choices)))
    stream, (first_s, last_s) = drive.streams[sensor], drive.truth[(0, -1), 0]
    times = np.array([arrival_ns - drive.start_ns for arrival_ns, _ in stream]) * 1e-9
    if drive.careless and random.random() < CLOCK_STEP_SHARE:
        at_s = random.uniform(SETTLING_S, last_s - RECOVERY_S)
        return Fault("", "the clock steps", at_s, at_s, with_clock_step(drive, at_s), drive)
    for _ in range(1000):
        quantity = choices[sensor][random.integers(len(choices[sensor]))]
        length_s = random.uniform(SHORTEST_S, LONGEST_S)
        start_s = random.uniform(first_s + SETTLING_S, last_s - RECOVERY_S - length_s)
        first, end = np.searchsorted(times, (start_s, start_s + length_s))
        if first < 1 or end - first < 3:
            continue
        kind = str(random.choice(quantity.kinds + FURTHER_FAULTS * drive.careless))
        span, oracle = (
            (start_s, start_s + length_s),
            _with(drive, sensor, stream[:first] + stream[end:]),
        )
        if kind in STREAM_FAULTS:
            spoiled = STREAM_FAULTS[kind](stream, first, end)
            return Fault(sensor, kind, *span, _with(drive, sensor, spoiled), oracle)
        sound = np.array([quantity.read(message) for _, message in stream[first:end]])
        values, amount = _spoiled(sound, kind, np.array(quantity.size), random)
        change = np.sqrt(np.mean((values - sound) ** 2, axis=0))
        if (change > LEAST_CHANGE * np.array(quantity.size)).any() or kind == COARSE:
            break
    else:
        raise ValueError(f"No fault changes the readings of {sensor} in {drive.label}.")
    held = stream[first][1]
    spoiled = [
        (at_ns, held._replace(stamp_ns=each.stamp_ns) if kind == HANG else quantity.write(each, v))
        for (at_ns, each), v in zip(stream[first:end], values.tolist())
    ]
    faulty = stream[:first] + spoiled + stream[end:]
    if isinstance(stream[0][1], records.Odometry) and any(stream[-1][1].position):
        if drive.careless and kind != HANG and random.random() < 0.3:
            amount += TWIST_ONLY
        else:
            faulty = dead_reckoned(faulty)  # A fault of the encoders is in the pose too.
    label = " ".join(f"{quantity.name} {kind} {amount}".split())
    return Fault(sensor, label, *span, _with(drive, sensor, faulty), oracle)


def _spoiled(
    sound: np.ndarray, kind: str, size: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, str]:
    """The faulty values, and the fault's size in words."""
    if kind in ("freeze", HANG):
        return np.tile(sound[0], (len(sound), 1)), ""
    if kind in ("zero", "sign"):
        return sound * (0.0 if kind == "zero" else -1.0), ""
    if kind == "scale":
        factor = random.uniform(1.3, 2.0) ** random.choice((-1.0, 1.0))
        return sound * factor, f"×{factor:.2f}"
    if kind == COARSE:
        return np.round(sound / size) * size, f"{size[0]:.2g}"
    size = size * random.uniform(1.0, 4.0)
    if kind == "scatter":
        return random.normal(sound, size), f"{size[0]:.2g}"
    direction = random.normal(size=len(size))
    offset = size * direction / np.linalg.norm(direction)
    growth = np.linspace(0.0, 2.0, len(sound))[:, None] if kind == "drift" else 1.0
    return sound + growth * offset, ",".join(f"{part:+.2g}" for part in offset)


def _with(drive: Drive, sensor: str, stream: Stream) -> Drive:
    return replace(drive, streams=drive.streams | {sensor: stream})


def _quantities(drive: Drive, sensor: str) -> list[Quantity]:
    """Those of the sensor that the settings use."""
    messages = [message for _, message in drive.streams[sensor]]
    axes = drive.settings["sensors"][sensor].get("axes", ("vx", "vyaw"))
    if isinstance(messages[0], records.Odometry | records.Twist):
        usual = float(np.mean([abs(message.linear[0]) for message in messages]))
        speed = _components("speed", {("linear", 0): max(0.2 * usual, 0.15)})
        turn = _components("yaw rate", {("angular", 2): 0.1})
        both = _components("twist", {("linear", 0): speed.size[0], ("angular", 2): 0.1})
        return [speed, turn, both] if "vyaw" in axes else [speed]
    if isinstance(messages[0], records.Imu):
        return [_components("yaw rate", {("angular_velocity", 2): 0.08})] * ("vyaw" in axes)
    if isinstance(messages[0], records.NavSatFix):
        return [_fix(messages)]
    if isinstance(messages[0], records.Pose):
        position = _components("position", {("position", 0): 0.7, ("position", 1): 0.7})
        return [position._replace(kinds=POSITION_FAULTS)]
    if isinstance(messages[0], records.MagneticField):
        field = _components("field", {("magnetic_field", 0): 6e-6, ("magnetic_field", 1): 6e-6})
        return [field._replace(kinds=POSITION_FAULTS)]
    if isinstance(messages[0], records.Range) and drive.careless:
        read, write = (lambda m: (m.range,)), (lambda m, values: m._replace(range=values[0]))
        return [Quantity("ranges", ("freeze", "step", "scatter"), (0.6,), read, write)]
    return []


def _components(name: str, sizes: dict[tuple[str, int], float]) -> Quantity:
    """`sizes` is by a message's field and the index in it."""

    def read(message: Any) -> tuple[float, ...]:
        return tuple(getattr(message, field)[index] for field, index in sizes)

    def write(message: Any, values: list[float]) -> Any:
        for (field, index), value in zip(sizes, values):
            vector = tuple(getattr(message, field))
            message = message._replace(**{field: (*vector[:index], value, *vector[index + 1 :])})
        return message

    return Quantity(name, RATE_FAULTS, tuple(sizes.values()), read, write)


def _fix(messages: list[records.NavSatFix]) -> Quantity:
    """In metres east and north. A fault is at least 6 sigma; an unstated sigma is taken as 3 m."""
    typical = messages[len(messages) // 2]
    east = METRES_PER_DEGREE * math.cos(math.radians(typical.latitude))
    size = max(0.7, 6.0 * (math.sqrt(typical.position_covariance[0]) or 3.0))
    return Quantity(
        "position",
        POSITION_FAULTS,
        (size, size),
        lambda fix: (fix.longitude * east, fix.latitude * METRES_PER_DEGREE),
        lambda fix, v: fix._replace(longitude=v[0] / east, latitude=v[1] / METRES_PER_DEGREE),
    )
