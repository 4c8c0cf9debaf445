"""A body with a known path in 3D, and the messages that its sensors would send from any mount.

All of it is SciPy rotations and differences of the path, so it shares no formula with the package.
The streams are those of `test.synthetic`.
"""

import zlib

import numpy as np
import pymap3d
from scipy.spatial.transform import Rotation

from kf_estimator.messages import records
from test.synthetic import AT_BASE, DATUM, diagonal, seconds, stamp

GRAVITY = np.array([0.0, 0.0, 9.80665])
ASKEW = (0.4, -0.3, 0.2, 0.5, -0.7, 2.0)
DOWNWARDS = (0.3, -0.2, -0.1, 0.4, 1.35, 0.8)
ANCHORS = {"a": [-9, -8, 0], "b": [12, -9, 8], "c": [11, 10, 0], "d": [-8, 12, 9], "e": [1, 0, 12]}
SENSORS = {
    "imu": {"type": "imu", "topic": "/imu"},
    "gps": {"type": "gps", "topic": "/gps"},
    "pose": {"type": "pose", "topic": "/pose"},
    "twist": {"type": "twist", "topic": "/twist"},
    "odometry": {"type": "odometry", "topic": "/odometry"},
    "barometer": {"type": "barometer", "topic": "/barometer"},
    "magnetometer": {"type": "magnetometer", "topic": "/magnetometer"},
    "rangefinder": {"type": "rangefinder", "topic": "/rangefinder", "mount": list(DOWNWARDS)},
    "range": {"type": "range", "topic": "/range", "beacons": ANCHORS},
}
TRUE_COMPASS = {"compass_offset": 0.0, "compass_slow_error": 0.0}
"""By default a compass may be 0.2 rad off, and the heading is only that good."""
MEASURED = {"lever_arm_sigma": 0.0, "latency_sigma": 1e-6}
"""By default a sensor may be 0.3 m off and 0.15 s late, and the first seconds go to finding out."""
_STEP_S = 1e-3


def settings(model, *plain, **changed):
    """With the sensors named in `plain` as they are, and the others with these changes."""
    sensors = {name: SENSORS[name] | changed.get(name, {}) for name in (*plain, *changed)}
    return {"model": model, "datum": DATUM, "sensors": sensors}


def columns(t, *values):
    return np.column_stack([value + 0.0 * t for value in values])


def euler(t, roll, pitch, yaw):
    return Rotation.from_euler("xyz", columns(t, roll, pitch, yaw))


class Flight:
    """`position` and `attitude` are functions of an array of times. `noise` scales all errors."""

    def __init__(self, position, attitude, duration, noise=1.0):
        self._position, self._attitude = position, attitude
        self.duration, self._noise = duration, noise

    def position(self, t, mount=AT_BASE):
        return self._position(t) + self._attitude(t).apply(mount[:3])

    def attitude(self, t, mount=AT_BASE):
        return self._attitude(t) * Rotation.from_euler("xyz", mount[3:])

    def velocity(self, t, mount=AT_BASE):
        """In the mount's axes, as are the rate and the specific force."""
        change = self.position(t + _STEP_S, mount) - self.position(t - _STEP_S, mount)
        return self.attitude(t, mount).inv().apply(change / (2 * _STEP_S))

    def rate(self, t, mount=AT_BASE):
        turn = self.attitude(t - _STEP_S, mount).inv() * self.attitude(t + _STEP_S, mount)
        return turn.as_rotvec() / (2 * _STEP_S)

    def force(self, t, mount=AT_BASE):
        before, now, after = (self.position(t + k * _STEP_S, mount) for k in (-1, 0, 1))
        acceleration = (before - 2 * now + after) / _STEP_S**2
        return self.attitude(t, mount).inv().apply(acceleration + GRAVITY)

    def imu(self, rate=25.0, mount=AT_BASE, oriented=False, gyro_bias=0.0, force_bias=0.0):
        t, error = self._sampled("imu", rate)
        attitude = (Rotation.from_rotvec(error(0.01)) * self.attitude(t, mount)).as_quat()
        gyro = self.rate(t, mount) + gyro_bias + error(0.003)
        force = self.force(t, mount) + force_bias + error(0.05)
        stated = diagonal(*[0.01] * 3) if oriented else records.ABSENT_3X3
        fields = attitude, stated, gyro, diagonal(*[0.003] * 3), force, diagonal(*[0.05] * 3)
        return _stream("imu", t, records.Imu, "", *fields)

    def gps(self, rate=5.0, mount=AT_BASE, noise=0.1):
        t, error = self._sampled("gps", rate)
        geodetic = pymap3d.enu2geodetic(*(self.position(t, mount) + error(noise)).T, *DATUM)
        return _stream("gps", t, records.NavSatFix, "", *geodetic, diagonal(*[noise] * 3), 2)

    def pose(self, rate=10.0, mount=AT_BASE, origin=AT_BASE):
        """`origin` is the pose of the world in the frame that the sensor reports in."""
        t, error = self._sampled("pose", rate)
        return _stream("pose", t, records.Pose, "", *self._pose(t, error, mount, origin))

    def twist(self, rate=10.0, mount=AT_BASE):
        t, error = self._sampled("twist", rate)
        return _stream("twist", t, records.Twist, "", *self._twist(t, error, mount))

    def odometry(self, rate=10.0, mount=AT_BASE, origin=AT_BASE):
        t, error = self._sampled("odometry", rate)
        fields = *self._pose(t, error, mount, origin), *self._twist(t, error, mount)
        return _stream("odometry", t, records.Odometry, "", "", *fields)

    def barometer(self, rate=10.0, mount=AT_BASE, offset=0.0):
        t, error = self._sampled("barometer", rate)
        height = self.position(t, mount)[:, 2] + offset + error(0.1)[:, 0]
        pressure = 101_325.0 * (1.0 - 0.0065 * height / 288.15) ** 5.25588
        return _stream("barometer", t, records.FluidPressure, "", pressure, 1.2**2)

    def magnetometer(self, rate=10.0, mount=AT_BASE, declination=0.0):
        t, error = self._sampled("magnetometer", rate)
        field = 2e-5 * np.array([np.sin(declination), np.cos(declination), -2.0])
        felt = self.attitude(t, mount).inv().apply(field) + error(4e-7)
        return _stream("magnetometer", t, records.MagneticField, "", felt, diagonal(*[4e-7] * 3))

    def rangefinder(self, rate=10.0, mount=DOWNWARDS, ground=np.zeros_like):
        t, error = self._sampled("rangefinder", rate)
        height = self.position(t, mount)[:, 2] - ground(t)
        distance = height / -self.attitude(t, mount).apply([1, 0, 0])[:, 2] + error(0.02)[:, 0]
        return _stream("rangefinder", t, records.Range, "", distance, 0.1, 99.0, 0.02**2)

    def range(self, rate=20.0, mount=AT_BASE, beacons=ANCHORS):
        t, error = self._sampled("range", rate)
        names = np.resize(list(beacons), len(t))
        offsets = self.position(t, mount) - [beacons[name] for name in names]
        distance = np.linalg.norm(offsets, axis=1) + error(0.03)[:, 0]
        return _stream("range", t, records.Range, names, distance, 0.1, 99.0, 0.03**2)

    def errors(self, estimates):
        """A row for each estimate: position, rotation about the world's axes, and twist."""
        t = np.array([seconds(each.stamp_ns) for each in estimates])
        turn = Rotation.from_quat([each.orientation for each in estimates]) * self.attitude(t).inv()
        return np.hstack([
            [each.position for each in estimates] - self.position(t),
            turn.as_rotvec(),
            [each.velocity for each in estimates] - self.velocity(t),
            [each.rate for each in estimates] - self.rate(t),
        ])  # fmt: skip

    def assert_followed(self, result, start, **limits):
        """Limits on the worst error from `start` on, by the names in `_PARTS`."""
        errors = self.errors(result.between(start))
        worst = {name: np.abs(errors[:, _PARTS[name]]).max() for name in limits}
        assert all(worst[name] < limits[name] for name in limits), (worst, limits)

    def _pose(self, t, error, mount, origin):
        turn = Rotation.from_euler("xyz", origin[3:])
        position = turn.apply(self.position(t, mount)) + origin[:3] + error(0.01)
        attitude = Rotation.from_rotvec(error(0.003)) * turn * self.attitude(t, mount)
        return position, attitude.as_quat(), diagonal(*[0.01] * 3, *[0.003] * 3)

    def _twist(self, t, error, mount):
        linear, angular = self.velocity(t, mount) + error(0.02), self.rate(t, mount) + error(0.005)
        return linear, angular, diagonal(*[0.02] * 3, *[0.005] * 3)

    def _sampled(self, name, rate):
        t = np.arange(round(self.duration * rate)) / rate
        random = np.random.default_rng(zlib.crc32(name.encode()))
        return t, lambda sigma: self._noise * sigma * random.standard_normal((len(t), 3))


_PARTS = {
    "position": [0, 1, 2],
    "level": [0, 1],
    "height": [2],
    "attitude": [3, 4, 5],
    "tilt": [3, 4],
    "heading": [5],
    "velocity": [6, 7, 8],
    "rate": [9, 10, 11],
}


def _stream(name, t, record, *fields):
    """An array has a value for each time. Any other field is the same in all messages."""

    def values(field):
        if not isinstance(field, np.ndarray):
            return [field] * len(t)
        return field.tolist() if field.ndim == 1 else map(tuple, field.tolist())

    rows = zip(map(stamp, t.tolist()), *map(values, fields))
    return [(f"/{name}", row[0], record(*row)) for row in rows]


def standing(pose=AT_BASE, duration=5.0):
    return Flight(lambda t: columns(t, *pose[:3]), lambda t: euler(t, *pose[3:]), duration)


def roaming(duration=12.0, heading=1.0, noise=1.0):
    """A drone that is already under way, and sways about every axis."""
    return Flight(
        lambda t: columns(t, 5 * np.sin(0.5 * t), 3 * np.sin(0.7 * t), 5 + np.sin(0.6 * t)),
        lambda t: euler(t, 0.25 * np.sin(0.8 * t), 0.2 * np.sin(0.6 * t), heading + 0.3 * t),
        duration,
        noise,
    )


def circling(duration=12.0, speed=2.0, rate=0.3):
    """A car on level ground, which starts at the origin facing east."""
    radius = speed / rate
    return Flight(
        lambda t: radius * columns(t, np.sin(rate * t), 1 - np.cos(rate * t), 0.0),
        lambda t: euler(t, 0.0, 0.0, rate * t),
        duration,
    )


def start_of(flight, sigma=0.01):
    """The settings that give its true start pose."""
    t = np.zeros(1)
    pose = [*flight.position(t)[0].tolist(), *flight.attitude(t).as_euler("xyz")[0].tolist()]
    return {"start": {"pose": pose, "position_sigma": sigma, "angle_sigma": sigma}}


def verdicts(result, sensor, start=0.0, end=np.inf):
    outcomes = (each for each in result.outcomes if each.sensor == sensor)
    return [each.verdict for each in outcomes if start <= seconds(each.stamp_ns) < end]
