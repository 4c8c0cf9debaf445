"""The topics of a made-up robot, which weaves and changes speed, as a bag."""

import math

from kf_estimator.geometry.vectors import STANDARD_GRAVITY, from_euler, inverse, rotate, scaled
from kf_estimator.messages import records
from kf_estimator.offline.bags.writer import BagWriter

START_NS = 1_700_000_000 * 10**9
METRES_A_DEGREE = 111_190.0


def speed(time_s):
    return 1.5 + math.sin(0.7 * time_s)


def turn_rate(time_s):
    return 0.4 * math.sin(0.45 * time_s)


def wheels(frame="base_link", turns=True, climb=0.0, scale=1.0):
    def message(stamp_ns, time_s):
        linear = scale * speed(time_s), 0.0, climb + 0.02 * math.sin(997.0 * time_s)
        angular = 0.0, 0.0, turn_rate(time_s) * turns
        return records.Odometry(stamp_ns, "odom", frame, linear=linear, angular=angular)

    return records.ODOMETRY, 5, message


def pose_only_odometry():
    return records.ODOMETRY, 5, lambda ns, s: records.Odometry(ns, "odom", "base_link", (s, 0, 0))


def climbing_odometry():
    def message(stamp_ns, time_s):
        return records.Odometry(
            stamp_ns, "odom", "base_link", (time_s, 0, time_s / 2), linear=(1, 0, 0)
        )

    return records.ODOMETRY, 5, message


def heading(time_s):
    return 1.0 + 0.4 / 0.45 * (1.0 - math.cos(0.45 * time_s))


def changed(topic, change):
    """`change` takes a message and its time, and gives the fields to replace."""
    type_name, rate_hz, message = topic
    return type_name, rate_hz, lambda ns, s: message(ns, s)._replace(**change(message(ns, s), s))


def imu(angles=(0.0, 0.0, 0.0), rate_factor=1.0, force_factor=1.0, oriented=False, rate_hz=25):
    imu_R_base = inverse(from_euler(*angles))

    def message(stamp_ns, time_s):
        force = (0.7 * math.cos(0.7 * time_s), speed(time_s) * turn_rate(time_s), STANDARD_GRAVITY)
        return records.Imu(
            stamp_ns,
            "imu_link",
            from_euler(0.0, 0.0, heading(time_s)) if oriented else (0.0, 0.0, 0.0, 0.0),
            angular_velocity=scaled(rotate(imu_R_base, (0, 0, turn_rate(time_s))), rate_factor),
            linear_acceleration=scaled(rotate(imu_R_base, force), force_factor),
        )

    return records.IMU, rate_hz, message


def gps(ahead_s=0.0):
    def message(stamp_ns, time_s):
        latitude = 48.0 + (1.5 * time_s - math.cos(0.7 * time_s) / 0.7) / METRES_A_DEGREE
        return records.NavSatFix(stamp_ns + round(ahead_s * 1e9), "gps_link", latitude, 11.0, 500.0)

    return records.NAV_SAT_FIX, 2, message


def ranges(*frames):
    def message(stamp_ns, time_s):
        return records.Range(stamp_ns, frames[round(5 * time_s) % len(frames)], 2.0, 0.1, 50.0)

    return records.RANGE, 5, message


def pose():
    return records.POSE, 5, lambda stamp_ns, time_s: records.Pose(stamp_ns, "map", (time_s, 0, 0))


def twist():
    return records.TWIST, 5, lambda stamp_ns, _: records.Twist(stamp_ns, "base_link", (1, 0, 0))


def barometer():
    return records.FLUID_PRESSURE, 5, lambda ns, _: records.FluidPressure(ns, "base_link", 1e5)


def link(child, position=(0.0, 0.0, 0.0), angles=(0.0, 0.0, 0.0), parent="base_link"):
    return records.Transform(START_NS, parent, child, position, from_euler(*angles))


def write_bag(path, topics, links=(), duration_s=6):
    rows = [
        (START_NS + step * 10**9 // rate_hz, topic, type_name, message, step / rate_hz)
        for topic, (type_name, rate_hz, message) in topics.items()
        for step in range(duration_s * rate_hz)
    ]
    with BagWriter(path) as bag:
        if links:
            bag.write("/tf_static", records.TF, START_NS, tuple(links))
        for stamp_ns, topic, type_name, message, time_s in sorted(rows, key=lambda row: row[:2]):
            bag.write(topic, type_name, stamp_ns, message(stamp_ns, time_s))
    return path
