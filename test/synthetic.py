"""A ground robot with a known path, the messages that its sensors would send, and a run on them.

A stream is a list of `(topic, arrival_ns, message)`. Times in seconds count from `START_NS`.

    robot = Robot()
    result = run({"sensors": {"wheels": WHEELS, "gps": GPS}}, robot.odometry(), robot.gps())
    assert result.rmse(robot) < 1.0 and not result.troubles()
"""

import math
import zlib
from dataclasses import dataclass

import numpy as np
import pymap3d

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import (
    STANDARD_GRAVITY,
    from_euler,
    inverse,
    product,
    rotate,
    to_euler,
)
from kf_estimator.health.monitor import Monitor
from kf_estimator.messages import records

START_NS = 1_700_000_000 * 10**9
DATUM = [48.0, 11.0, 500.0]
BEACONS = {
    "a": [-10.0, -10.0, 0.0],
    "b": [40.0, -10.0, 0.0],
    "c": [40.0, 40.0, 0.0],
    "d": [-10.0, 40.0, 0.0],
}
WHEELS = {"type": "odometry", "topic": "/odom"}
IMU = {"type": "imu", "topic": "/imu"}
GPS = {"type": "gps", "topic": "/fix"}
POSE = {"type": "pose", "topic": "/pose"}
RANGES = {"type": "range", "topic": "/range", "beacons": BEACONS}
AT_BASE = (0.0,) * 6
_STEP_S = 0.01


def stamp(seconds):
    return START_NS + round(seconds * 1e9)


def seconds(stamp_ns):
    return (stamp_ns - START_NS) * 1e-9


def diagonal(*sigmas):
    return tuple(np.diag(np.square(sigmas)).ravel().tolist())


def weaving(t):
    return 0.05 + 0.2 * np.sin(0.3 * t)


class Robot:
    """It starts at the origin. `speed` and `turn` are numbers, or functions of time."""

    def __init__(self, duration=40.0, speed=1.0, turn=weaving, heading=0.0, seed=0):
        self.duration, self._seed = duration, seed
        t = self._t = np.arange(0.0, duration + 1.0, _STEP_S)
        v, w = (f(t) if callable(f) else np.full_like(t, f) for f in (speed, turn))
        yaw = heading + _integral(w)
        x, y = _integral(v * np.cos(yaw)), _integral(v * np.sin(yaw))
        self._path = np.column_stack([x, y, yaw, v, w, np.gradient(v, _STEP_S)])

    def state(self, t):
        """x, y, heading, speed, yaw rate and forward acceleration."""
        k = min(max(int(t / _STEP_S), 0), len(self._t) - 2)
        before, after = self._path[k : k + 2]
        return (before + (after - before) * (t / _STEP_S - k)).tolist()

    def pose(self, t, mount=AT_BASE):
        x, y, yaw = self.state(t)[:3]
        return Rigid.from_values((x, y, 0.0, 0.0, 0.0, yaw)) @ Rigid.from_values(mount)

    def odometry(self, rate=10.0, noise=0.02, scale=1.0, topic="/odom"):
        covariance = diagonal(*[noise] * 6)

        def message(t, normal):
            _, _, _, v, w, _ = self.state(t)
            error = noise * (v != 0.0 or w != 0.0)  # Wheels that stand count no ticks.
            linear = (scale * v + error * normal(), 0.0, 0.0)
            angular = (0.0, 0.0, w + error * normal())
            pose = self.pose(t)
            return records.Odometry(
                stamp(t), "odom", "base_link", *pose, records.UNKNOWN_6X6, linear, angular,
                covariance,
            )  # fmt: skip

        return self.stream(topic, rate, message)

    def imu(
        self, rate=20.0, mount=AT_BASE, bias=0.0, compass=None, frame="base_link", topic="/imu"
    ):
        """Six axes, unless `compass` gives the error of its heading. It has no lever arm."""
        base_T_imu = from_euler(*mount[3:])

        def message(t, normal):
            _, _, yaw, v, w, a = self.state(t)
            gyro = np.add(rotate(inverse(base_T_imu), (0.0, 0.0, w + bias)), 0.003 * normal(3))
            force = rotate(inverse(base_T_imu), (a, v * w, STANDARD_GRAVITY))
            orientation = (0.0, 0.0, 0.0, 0.0), records.ABSENT_3X3
            if compass is not None:
                angles = np.add((0.0, 0.0, yaw + compass), 0.01 * normal(3))
                orientation = product(from_euler(*angles), base_T_imu), diagonal(0.02, 0.02, 0.02)
            return records.Imu(
                stamp(t), frame, *orientation, tuple(gyro.tolist()), diagonal(*[0.003] * 3),
                tuple(np.add(force, 0.05 * normal(3)).tolist()), diagonal(*[0.05] * 3),
            )  # fmt: skip

        return self.stream(topic, rate, message)

    def gps(self, rate=2.0, noise=0.5, mount=AT_BASE, error=None, datum=DATUM, topic="/fix"):
        """`error` is a function of time that gives metres east, north and up to add."""

        def message(t, normal):
            place = np.add(self.pose(t, mount).position, noise * normal(3))
            geodetic = pymap3d.enu2geodetic(*(place + (error(t) if error else 0.0)), *datum)
            covariance = diagonal(noise, noise, noise)
            return records.NavSatFix(stamp(t), "base_link", *map(float, geodetic), covariance, 2)

        return self.stream(topic, rate, message)

    def poses(self, rate=10.0, noise=0.05, topic="/pose"):
        covariance = diagonal(*[noise] * 3, *[noise / 5] * 3)

        def message(t, normal):
            x, y, yaw = np.add(self.state(t)[:3], normal(3) * (noise, noise, noise / 5)).tolist()
            return records.Pose(stamp(t), "map", (x, y, 0.0), from_euler(0, 0, yaw), covariance)

        return self.stream(topic, rate, message)

    def ranges(self, rate=8.0, noise=0.1, topic="/range"):
        """To each of `BEACONS` in turn."""

        def message(t, normal):
            name = list(BEACONS)[round(t * rate) % len(BEACONS)]
            distance = math.dist(self.pose(t).position, BEACONS[name]) + noise * normal()
            return records.Range(stamp(t), name, distance, 0.1, 200.0, noise**2)

        return self.stream(topic, rate, message)

    def stream(self, topic, rate, message):
        random = np.random.default_rng([self._seed, zlib.crc32(topic.encode())])
        times = (k / rate for k in range(round(self.duration * rate)))
        return [(topic, stamp(t), message(t, random.standard_normal)) for t in times]


def changed(stream, start=-math.inf, end=math.inf, **fields):
    """With new fields in the messages of a span. A field may be a function of the message."""

    def change(message):
        return message._replace(**{k: v(message) if callable(v) else v for k, v in fields.items()})

    return [(t, at, change(m) if start <= seconds(at) < end else m) for t, at, m in stream]


def without(stream, start, end=math.inf):
    return [each for each in stream if not start <= seconds(each[1]) < end]


def delayed(stream, delay):
    return [(topic, at + round(delay * 1e9), message) for topic, at, message in stream]


def merged(*streams):
    return sorted((each for stream in streams for each in stream), key=lambda each: each[1])


@dataclass
class Result:
    estimator: Estimator
    monitor: Monitor
    estimates: list
    outcomes: list

    @property
    def last(self):
        return self.estimator.estimate(self.estimator.newest_ns)

    def between(self, start, end=math.inf):
        found = [each for each in self.estimates if start <= seconds(each.stamp_ns) < end]
        assert found, f"no estimate between {start} s and {end} s"
        return found

    def errors(self, robot, start=10.0, end=math.inf):
        """Horizontal, in metres."""
        return np.array([
            math.dist(each.position[:2], robot.state(seconds(each.stamp_ns))[:2])
            for each in self.between(start, min(end, robot.duration))
        ])  # fmt: skip

    def rmse(self, robot, start=10.0, end=math.inf):
        return math.sqrt(np.mean(self.errors(robot, start, end) ** 2))

    def heading_error(self, robot):
        """At the end."""
        return _heading_error(self.last, robot)

    def heading_errors(self, robot, start):
        return np.array([_heading_error(each, robot) for each in self.between(start)])

    def troubles(self):
        """The code and the sensor of each finding."""
        return {(finding.code, finding.sensor) for finding in self.monitor.findings()}

    def finding(self, code, sensor=""):
        findings = self.monitor.findings()
        found = [each for each in findings if (each.code, each.sensor) == (code, sensor)]
        assert found, f"no {code} for {sensor!r} among {[str(each) for each in findings]}"
        return found[0]


def run(settings, *streams, rate=2.0, transforms=()):
    """Feed the streams in order of arrival, and ask for an estimate `rate` times a second."""
    estimator = build_estimator(settings_from(settings))
    estimator.add_static(transforms)
    result = Result(estimator, Monitor(estimator, tf=True), [], [])

    def hand_on():
        result.monitor.read(log := estimator.take_log())
        result.outcomes += log.outcomes

    asked_ns = 0
    for topic, arrival_ns, message in merged(*streams):
        estimator.receive(topic, message, arrival_ns)
        newest_ns = estimator.newest_ns
        if newest_ns is not None and abs(newest_ns - asked_ns) >= 1e9 / rate:
            asked_ns, estimate = newest_ns, estimator.estimate(newest_ns)
            result.estimates += [estimate] if estimate else []
        hand_on()
    estimator.finish()
    hand_on()
    return result


def _heading_error(estimate, robot):
    truth = robot.state(seconds(estimate.stamp_ns))[2]
    return abs(math.remainder(to_euler(estimate.orientation)[2] - truth, math.tau))


def _integral(values):
    return np.concatenate([[0.0], np.cumsum(values[1:] + values[:-1]) * _STEP_S / 2])
