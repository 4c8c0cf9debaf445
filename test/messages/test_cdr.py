"""The codec against two independent ones: that of rosbags and that of rclpy."""

import importlib
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.typesys import Stores

from kf_estimator.errors import DataError
from kf_estimator.messages import records as r
from kf_estimator.messages.cdr import DECODED_TYPES, MalformedMessage, decoder, encoder
from kf_estimator.offline.bags.typestore import standard_store

JAZZY = standard_store(Stores.ROS2_JAZZY)
quick = settings(max_examples=12, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32)
frames = st.text("ab_/é", max_size=9)

POSE = {"position": "pose.pose.position", "orientation": "pose.pose.orientation"}
POSE["pose_covariance"] = "pose.covariance"
TWIST = {"linear": "twist.twist.linear", "angular": "twist.twist.angular"}
TWIST["twist_covariance"] = "twist.covariance"
ACCEL = {field: path.replace("twist", "accel") for field, path in TWIST.items()}
# Each type's record, and where the ROS message keeps the fields that it names otherwise.
TYPES = {
    r.IMU: (r.Imu, {}),
    r.NAV_SAT_FIX: (r.NavSatFix, {"status": "status.status", "service": "status.service"}),
    r.RANGE: (r.Range, {}),
    r.MAGNETIC_FIELD: (r.MagneticField, {}),
    r.FLUID_PRESSURE: (r.FluidPressure, {}),
    r.LASER_SCAN: (r.LaserScan, {}),
    r.ODOMETRY: (r.Odometry, {**POSE, **TWIST}),
    r.POSE: (r.Pose, {"position": "pose.position", "orientation": "pose.orientation"}),
    r.POSE_WITH_COVARIANCE: (r.Pose, POSE),
    r.TWIST: (r.Twist, {"linear": "twist.linear", "angular": "twist.angular"}),
    r.TWIST_WITH_COVARIANCE: (r.Twist, TWIST),
    r.ACCEL_WITH_COVARIANCE: (r.Twist, ACCEL),
    r.POINT: (r.Point, {}),
    r.JOINT_STATE: (r.JointState, {}),
    r.ACKERMANN_DRIVE: (r.Drive, {name: f"drive.{name}" for name in ("speed", "steering_angle")}),
    r.TF: (r.Transform, {"translation": "transform.translation", "rotation": "transform.rotation"}),
}
NAMES = {"frame": "header.frame_id", "child_frame": "child_frame_id", "stamp_ns": "header.stamp"}


def random_record(type_name, seed, frame):
    random = np.random.default_rng(seed)

    def value(field, kind):
        if kind is str:
            return frame if field == "frame" else "c" * random.integers(9)
        if field == "name":
            return tuple("j" * random.integers(9) for _ in range(random.integers(4)))
        if kind is int:
            return int(random.integers(2**60 if field == "stamp_ns" else 3))
        if field.endswith("covariance") and type_name in (r.POSE, r.TWIST):
            return r.UNKNOWN_6X6
        size = {
            "orientation": 4,
            "rotation": 4,
            "ranges": random.integers(6),
            "velocity": random.integers(3),
        }.get(field, 3)
        if field.endswith("covariance"):
            size = 36 if field in ("pose_covariance", "twist_covariance") else 9
        values = random.normal(size=size + 1).astype(np.float32).tolist()
        return values[0] if kind is float else tuple(values[1:])

    def one():
        record = TYPES[type_name][0]
        return record(*(value(*field) for field in record.__annotations__.items()))

    return tuple(one() for _ in range(random.integers(4))) if type_name == r.TF else one()


def flattened(type_name, message):
    """The record of a message object, read by field name."""
    record, paths = TYPES[type_name]

    def value(item, field):
        if field.endswith("covariance") and type_name in (r.POSE, r.TWIST):
            return r.UNKNOWN_6X6
        found = reduce(getattr, {**NAMES, **paths}.get(field, field).split("."), item)
        if field == "stamp_ns":
            return found.sec * 10**9 + found.nanosec
        if hasattr(found, "x"):
            return tuple(getattr(found, axis) for axis in "xyzw" if hasattr(found, axis))
        return found if np.isscalar(found) else tuple(found)

    def one(item):
        return record(*(value(item, field) for field in record._fields))

    return tuple(map(one, message.transforms)) if type_name == r.TF else one(message)


@pytest.mark.parametrize("type_name", TYPES)
@quick
@given(seeds, frames)
def test_rosbags_agrees_in_both_directions_and_byte_orders(type_name, seed, frame):
    record = random_record(type_name, seed, frame)
    message = JAZZY.deserialize_cdr(encoder(type_name)(record), type_name)
    assert flattened(type_name, message) == record
    for little_endian in (True, False) if type_name in DECODED_TYPES else ():
        data = JAZZY.serialize_cdr(message, type_name, little_endian=little_endian)
        assert decoder(type_name)(bytes(data)) == record


@pytest.mark.ros
@pytest.mark.parametrize("type_name", TYPES)
@quick
@given(seeds, frames)
def test_rclpy_agrees_in_both_directions(type_name, seed, frame):
    serialization = pytest.importorskip("rclpy.serialization")
    package, _, name = type_name.split("/")
    pytest.importorskip(package)
    message_class = getattr(importlib.import_module(f"{package}.msg"), name)
    record = random_record(type_name, seed, frame)
    message = serialization.deserialize_message(encoder(type_name)(record), message_class)
    assert flattened(type_name, message) == record
    if type_name in DECODED_TYPES:
        assert decoder(type_name)(serialization.serialize_message(message)) == record


@pytest.mark.parametrize("type_name", sorted(DECODED_TYPES))
def test_every_truncation_is_malformed(type_name):
    data = encoder(type_name)(random_record(type_name, 2, "base"))
    # A Range without its last four bytes is Humble's.
    for size in range(len(data) - 4 * (type_name == r.RANGE)):
        with pytest.raises(MalformedMessage):
            decoder(type_name)(data[:size])


@pytest.mark.parametrize("type_name", sorted(DECODED_TYPES))
def test_a_damaged_byte_gives_a_record_or_malformed_message(type_name):
    data = encoder(type_name)(random_record(type_name, 2, "base"))
    refused = 0
    for at in range(len(data)):
        try:
            decoder(type_name)(data[:at] + b"\xff" + data[at + 1 :])
        except MalformedMessage:
            refused += 1
    assert 0 < refused < len(data)


@pytest.mark.parametrize("padding", range(4))
def test_humble_range_has_unknown_variance_whatever_its_padding(padding):
    record = random_record(r.RANGE, 1, "beacon")
    data = encoder(r.RANGE)(record)[:-4] + b"\x7f" * padding
    assert decoder(r.RANGE)(data) == record._replace(variance=0.0)


def test_clock_is_written_from_nanoseconds():
    clock = JAZZY.deserialize_cdr(encoder(r.CLOCK)(12_000_000_034), r.CLOCK).clock
    assert (clock.sec, clock.nanosec) == (12, 34)


@pytest.mark.parametrize("codec", [decoder, encoder])
def test_an_unknown_type_is_named(codec):
    with pytest.raises(DataError, match="my_msgs/msg/Thing"):
        codec("my_msgs/msg/Thing")
