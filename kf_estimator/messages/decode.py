"""Message bytes to records."""

import struct
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

from kf_estimator.errors import DataError
from kf_estimator.messages import records
from kf_estimator.messages.records import SECOND_NS, UNKNOWN_6X6
from kf_estimator.messages.wire import BYTE_ORDERS, PREFIX_BYTES, layouts, read_string
from kf_estimator.system.construction import new_tuple

Decoder = Callable[[bytes], Any]

_FRAME_OFFSET = 16  # after the prefix, the stamp and the length of the frame's name


class MalformedMessage(DataError):  # noqa: N818  (bags also yield it in place of a message)
    """Bytes that are not a whole message of the expected type."""


# Types that are a header and then numbers: those numbers, and the record's fields from them.
_FIXED: dict[str, tuple[type, str, Callable[[int, str, tuple], tuple]]] = {
    records.NAV_SAT_FIX: (
        records.NavSatFix,
        "bH12dB",
        lambda t, f, v: (t, f, v[2], v[3], v[4], v[5:14], v[14], v[0], v[1]),
    ),
    records.MAGNETIC_FIELD: (records.MagneticField, "12d", lambda t, f, v: (t, f, v[:3], v[3:])),
    records.FLUID_PRESSURE: (records.FluidPressure, "2d", lambda t, f, v: (t, f, *v)),
    records.POSE: (records.Pose, "7d", lambda t, f, v: (t, f, v[:3], v[3:], UNKNOWN_6X6)),
    records.POSE_WITH_COVARIANCE: (
        records.Pose,
        "43d",
        lambda t, f, v: (t, f, v[:3], v[3:7], v[7:]),
    ),
    records.TWIST: (records.Twist, "6d", lambda t, f, v: (t, f, v[:3], v[3:], UNKNOWN_6X6)),
    records.TWIST_WITH_COVARIANCE: (
        records.Twist,
        "42d",
        lambda t, f, v: (t, f, v[:3], v[3:6], v[6:]),
    ),
    records.POINT: (records.Point, "3d", lambda t, f, v: (t, f, v)),
    records.ACKERMANN_DRIVE: (records.Drive, "5f", lambda t, f, v: (t, f, v[2], v[0])),
}


def _header(order: str) -> Callable[[bytes], tuple[int, str, int]]:
    """Reads the stamp and frame that open a message, and gives the offset after them."""
    unpack = struct.Struct(order + "4xiII").unpack_from

    def read(data: bytes) -> tuple[int, str, int]:
        seconds, nanoseconds, length = unpack(data)
        end = _FRAME_OFFSET + length
        return seconds * SECOND_NS + nanoseconds, data[_FRAME_OFFSET : end - 1].decode(), end

    return read


def _fixed(type_name: str, order: str) -> Decoder:
    record, fields, arrange = _FIXED[type_name]
    header, body = _header(order), layouts(fields, order)

    def read(data: bytes) -> Any:
        stamp_ns, frame, at = header(data)
        return new_tuple(record, arrange(stamp_ns, frame, body[at & 7].unpack_from(data, at)))

    return read


def _covariance(size: int, order: str) -> Callable[[bytes], records.Floats]:
    """Most drivers send the same one in every message, and then all records share one tuple."""
    return lru_cache(maxsize=32)(struct.Struct(f"{order}{size * size}d").unpack)


def _imu(order: str) -> Decoder:
    header, body, matrix = _header(order), layouts("4d72s3d72s3d72s", order), _covariance(3, order)

    def read(data: bytes) -> Any:
        stamp_ns, frame, at = header(data)
        v = body[at & 7].unpack_from(data, at)
        return new_tuple(records.Imu, (
            stamp_ns, frame, v[:4], matrix(v[4]), v[5:8], matrix(v[8]), v[9:12], matrix(v[12])
        ))  # fmt: skip

    return read


def _odometry(order: str) -> Decoder:
    header, lengths, body = _header(order), layouts("I", order), layouts("7d288s6d288s", order)
    matrix = _covariance(6, order)

    def read(data: bytes) -> Any:
        stamp_ns, frame, at = header(data)
        child, at = read_string(data, at, lengths)
        v = body[at & 7].unpack_from(data, at)
        return new_tuple(records.Odometry, (
            stamp_ns, frame, child, v[:3], v[3:7], matrix(v[7]), v[8:11], v[11:14], matrix(v[14])
        ))  # fmt: skip

    return read


def _range(order: str) -> Decoder:
    header, humble, jazzy = _header(order), layouts("B4f", order), layouts("B5f", order)

    def read(data: bytes) -> Any:
        stamp_ns, frame, at = header(data)
        # Padding after a message is at most three bytes, so it never passes for the variance.
        if len(data) - at >= jazzy[at & 7].size:
            radiation, view, low, high, distance, variance = jazzy[at & 7].unpack_from(data, at)
        else:
            radiation, view, low, high, distance = humble[at & 7].unpack_from(data, at)
            variance = 0.0
        fields = (stamp_ns, frame, distance, low, high, variance, view, radiation)
        return new_tuple(records.Range, fields)

    return read


def _laser_scan(order: str) -> Decoder:
    header, body = _header(order), layouts("7fI", order)

    def read(data: bytes) -> Any:
        stamp_ns, frame, at = header(data)
        first, _, increment, _, _, low, high, count = body[at & 7].unpack_from(data, at)
        at += body[at & 7].size
        values = struct.unpack_from(f"{order}{count}fI", data, at)
        if at + 4 * (count + 1 + values[-1]) > len(data):
            raise struct.error("the intensities are cut short")
        return records.LaserScan(stamp_ns, frame, first, increment, low, high, values[:-1])

    return read


def _joint_state(order: str) -> Decoder:
    header, lengths = _header(order), layouts("I", order)

    def count_at(data: bytes, at: int) -> tuple[int, int]:
        return lengths[at & 7].unpack_from(data, at)[0], at + lengths[at & 7].size

    def read(data: bytes) -> Any:
        stamp_ns, frame, at = header(data)
        names, arrays = [], []
        count, at = count_at(data, at)
        for _ in range(count):
            name, at = read_string(data, at, lengths)
            names.append(name)
        for _ in ("position", "velocity", "effort"):
            count, at = count_at(data, at)
            at += -(at - PREFIX_BYTES) % 8 if count else 0
            arrays.append(struct.unpack_from(f"{order}{count}d", data, at))
            at += 8 * count
        return records.JointState(stamp_ns, frame, tuple(names), *arrays[:2])

    return read


def _transforms(order: str) -> Decoder:
    lengths, stamps, poses = layouts("I", order), layouts("iI", order), layouts("7d", order)

    def read(data: bytes) -> Any:
        (count,) = lengths[PREFIX_BYTES].unpack_from(data, PREFIX_BYTES)
        at = PREFIX_BYTES + 4
        transforms = []
        for _ in range(count):
            seconds, nanoseconds = stamps[at & 7].unpack_from(data, at)
            frame, at = read_string(data, at + stamps[at & 7].size, lengths)
            child, at = read_string(data, at, lengths)
            pose = poses[at & 7].unpack_from(data, at)
            at += poses[at & 7].size
            stamp_ns = seconds * SECOND_NS + nanoseconds
            transforms.append(records.Transform(stamp_ns, frame, child, pose[:3], pose[3:]))
        return tuple(transforms)

    return read


_OTHERS = {
    records.IMU: _imu,
    records.ODOMETRY: _odometry,
    records.RANGE: _range,
    records.LASER_SCAN: _laser_scan,
    records.JOINT_STATE: _joint_state,
    records.TF: _transforms,
}

DECODED_TYPES = frozenset(_FIXED) | frozenset(_OTHERS)


@cache
def decoder(type_name: str) -> Decoder:
    """A function from bytes of this type to their record. It raises only `MalformedMessage`."""
    if type_name not in DECODED_TYPES:
        raise DataError(f"cannot decode {type_name}; known: {', '.join(sorted(DECODED_TYPES))}")
    readers = {
        prefix: _fixed(type_name, order) if type_name in _FIXED else _OTHERS[type_name](order)
        for prefix, order in BYTE_ORDERS.items()
    }

    def decode(data: bytes) -> Any:
        try:
            return readers[data[:2]](data)
        except KeyError:
            cause = "it does not begin as CDR does"
        except struct.error:
            cause = "it is cut short or of another type"
        except UnicodeDecodeError:
            cause = "a frame name is not UTF-8"
        raise MalformedMessage(f"malformed {type_name} of {len(data)} bytes: {cause}")

    return decode
