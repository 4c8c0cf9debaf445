"""Records to little-endian message bytes."""

import struct
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from itertools import chain
from typing import Any

from kf_estimator.errors import DataError
from kf_estimator.messages import records
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.messages.wire import LITTLE_ENDIAN, append, append_string, layouts

Encoder = Callable[[Any], bytes]

_pack_stamp = struct.Struct("<4siI").pack
_COUNT, _STAMP, _POSE, _POSE_AND_TWIST = map(layouts, ("I", "iI", "7d", "85d"))


@lru_cache(maxsize=256)
def _frames(*names: str) -> bytes:
    """The strings that follow a stamp, and so begin at a multiple of four bytes."""
    return reduce(append_string, names, b"")


def _header(record: Any) -> bytes:
    return _pack_stamp(LITTLE_ENDIAN, *divmod(record.stamp_ns, SECOND_NS)) + _frames(record.frame)


def _stamped(fields: str, values: Callable[[Any], Sequence[float]]) -> Encoder:
    """The encoder of a type that is a header and then numbers."""
    body = layouts(fields)

    def encode(record: Any) -> bytes:
        start = _header(record)
        return start + body[len(start) & 7].pack(*values(record))

    return encode


def _imu(imu: records.Imu) -> Sequence[float]:
    return (
        *imu.orientation,
        *imu.orientation_covariance,
        *imu.angular_velocity,
        *imu.angular_velocity_covariance,
        *imu.linear_acceleration,
        *imu.linear_acceleration_covariance,
    )


def _fix(fix: records.NavSatFix) -> Sequence[float]:
    place = (fix.latitude, fix.longitude, fix.altitude)
    return (fix.status, fix.service, *place, *fix.position_covariance, fix.position_covariance_type)


def _range(r: records.Range) -> Sequence[float]:
    return (r.radiation_type, r.field_of_view, r.min_range, r.max_range, r.range, r.variance)


def _pose(pose: records.Pose) -> Sequence[float]:
    return (*pose.position, *pose.orientation, *pose.pose_covariance)


def _twist(twist: records.Twist) -> Sequence[float]:
    return (*twist.linear, *twist.angular, *twist.twist_covariance)


def _odometry(odometry: records.Odometry) -> bytes:
    stamp_ns, frame, child, position, orientation, of_pose, linear, angular, of_twist = odometry
    start = _pack_stamp(LITTLE_ENDIAN, *divmod(stamp_ns, SECOND_NS)) + _frames(frame, child)
    pack = _POSE_AND_TWIST[len(start) & 7].pack
    return start + pack(*position, *orientation, *of_pose, *linear, *angular, *of_twist)


def _laser_scan(scan: records.LaserScan) -> bytes:
    count = len(scan.ranges)
    angle_max = scan.angle_min + scan.angle_increment * max(count - 1, 0)
    angles = (scan.angle_min, angle_max, scan.angle_increment)
    message = append(_header(scan), "7fI", *angles, 0, 0, scan.range_min, scan.range_max, count)
    return message + struct.pack(f"<{count}fI", *scan.ranges, 0)


def _joint_state(joints: records.JointState) -> bytes:
    message = append(_header(joints), "I", len(joints.name))
    for name in joints.name:
        message = append_string(message, name)
    for values in (joints.position, joints.velocity, ()):
        message = append(message, f"I{len(values)}d" if values else "I", len(values), *values)
    return message


def _transforms(transforms: Sequence[records.Transform]) -> bytes:
    message = LITTLE_ENDIAN + _COUNT[len(LITTLE_ENDIAN)].pack(len(transforms))
    for stamp_ns, frame, child, translation, rotation in transforms:
        message += _STAMP[len(message) & 7].pack(*divmod(stamp_ns, SECOND_NS))
        message += _frames(frame, child)
        message += _POSE[len(message) & 7].pack(*translation, *rotation)
    return message


def _diagnostics(array: records.Diagnostics) -> bytes:
    message = append(_header(array), "I", len(array.statuses))
    for level, name, text, hardware, values in array.statuses:
        message = reduce(append_string, (name, text, hardware), append(message, "B", level))
        message = reduce(append_string, chain(*values), append(message, "I", len(values)))
    return message


_ENCODERS: dict[str, Encoder] = {
    records.IMU: _stamped("37d", _imu),
    records.NAV_SAT_FIX: _stamped("bH12dB", _fix),
    records.RANGE: _stamped("B5f", _range),
    records.MAGNETIC_FIELD: _stamped(
        "12d", lambda r: (*r.magnetic_field, *r.magnetic_field_covariance)
    ),
    records.FLUID_PRESSURE: _stamped("2d", lambda r: (r.fluid_pressure, r.variance)),
    records.LASER_SCAN: _laser_scan,
    records.ODOMETRY: _odometry,
    records.POSE: _stamped("7d", lambda r: (*r.position, *r.orientation)),
    records.POSE_WITH_COVARIANCE: _stamped("43d", _pose),
    records.TWIST: _stamped("6d", lambda r: (*r.linear, *r.angular)),
    records.TWIST_WITH_COVARIANCE: _stamped("42d", _twist),
    records.ACCEL_WITH_COVARIANCE: _stamped("42d", _twist),
    records.POINT: _stamped("3d", lambda r: r.point),
    records.JOINT_STATE: _joint_state,
    records.ACKERMANN_DRIVE: _stamped("5f", lambda r: (r.steering_angle, 0, r.speed, 0, 0)),
    records.VECTOR: _stamped("3d", lambda r: r.point),
    records.DIAGNOSTICS: _diagnostics,
    records.TF: _transforms,
    records.BOOL: lambda value: append(LITTLE_ENDIAN, "?", value),
    records.CLOCK: lambda stamp_ns: append(LITTLE_ENDIAN, "iI", *divmod(stamp_ns, SECOND_NS)),
}


def encoder(type_name: str) -> Encoder:
    """A function from a record to the bytes of this type.

    `Range` has Jazzy's `variance` at its end, which a Humble reader leaves unread.
    """
    if type_name not in _ENCODERS:
        raise DataError(f"cannot encode {type_name}; known: {', '.join(sorted(_ENCODERS))}")
    return _ENCODERS[type_name]
