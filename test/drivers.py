"""More of what `synthetic.Robot`'s drivers would send: wheels, a car, and types of their own."""

import math
from types import SimpleNamespace

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from kf_estimator.geometry.vectors import from_euler, inverse, rotate
from kf_estimator.messages import records
from kf_estimator.messages.cdr import encoder
from kf_estimator.messages.definitions import DEFINITIONS
from test.synthetic import diagonal, merged, seconds, stamp

RADIUS, TRACK, WHEELBASE = 0.1, 0.5, 1.2
JOINTS = {
    "type": "joints", "topic": "/joints", "left": ["left_wheel"], "right": ["right_wheel"],
    "wheel_radius": RADIUS, "track_width": TRACK,
}  # fmt: skip
CAR = {"type": "ackermann", "topic": "/car", "wheelbase": WHEELBASE}
VELOCITY = {"type": "twist", "topic": "/gps/vel", "velocity_frame": "enu"}
HEADING = {"type": "heading", "topic": "/heading"}
PLACES = {
    "1": [4.0, -3.0, 0.0],
    "2": [12.0, 9.0, 0.0],
    "3": [-5.0, 6.0, 0.0],
    "4": [20.0, -2.0, 0.0],
}
LANDMARKS = {"type": "landmark", "topic": "/landmarks", "landmarks": PLACES}


def varying(t):
    """A speed or a yaw rate that never repeats itself."""
    return np.sin(0.9 * t) + 0.7 * np.sin(0.37 * t + 1.0) + 0.5 * np.sin(1.7 * t + 2.0)


def joints(robot, by="position", signs=(1, 1), track=TRACK, change=lambda angle, t: angle):
    """`change` gives the angle that is reported."""
    times = np.arange(0.0, robot.duration + 0.01, 0.01)
    states = np.array([robot.state(t) for t in times])
    spins = (states[:, [3]] + states[:, [4]] * (-track / 2, track / 2)) / RADIUS * signs
    angles = (np.cumsum(spins, axis=0) - spins / 2) * 0.01

    def message(t, _):
        k = round(t * 100)
        values = (
            spins[k].tolist() if by == "velocity" else [change(a, t) for a in angles[k].tolist()]
        )
        names = "arm", "left_wheel", "right_wheel"
        return records.JointState(stamp(t), "", names, **{by: (0.0, *values)})

    return robot.stream("/joints", 20.0, message)


def car(robot, offset=0.0):
    def message(t, normal):
        speed, turn_rate = robot.state(t)[3:5]
        angle = math.atan(WHEELBASE * turn_rate / speed) + offset + 0.002 * normal()
        return records.Drive(stamp(t), "", speed + 0.01 * normal(), angle)

    return robot.stream("/car", 10.0, message)


def receiver_velocity(robot, ned=False):
    def message(t, normal):
        heading, speed = robot.state(t)[2:4]
        east, north = speed * np.array([math.cos(heading), math.sin(heading)]) + 0.03 * normal(2)
        return records.Twist(stamp(t), "", (north, east, 0.0) if ned else (east, north, 0.0))

    return robot.stream("/gps/vel", 2.0, message)


def heading(robot, baseline=0.0, ned=False):
    def message(t, normal):
        angle = robot.state(t)[2] + baseline + 0.005 * normal()
        orientation = from_euler(0.0, 0.0, math.pi / 2 - angle if ned else angle)
        return records.Imu(stamp(t), "", orientation, diagonal(0.005, 0.005, 0.005))

    return robot.stream("/heading", 2.0, message)


def sighting(robot, t, name, mount=(0.0,) * 6):
    """A landmark in the sensor's axes."""
    position, rotation = robot.pose(t, mount)
    return rotate(inverse(rotation), np.subtract(PLACES[name], position).tolist())


def landmarks(robot, names=tuple(PLACES), mount=(0.0,) * 6):
    """One after another."""

    def message(t, normal):
        name = names[round(4 * t) % len(names)]
        point = np.add(sighting(robot, t, name, mount), 0.03 * normal(3))
        return records.Point(stamp(t), name, tuple(point.tolist()))

    return robot.stream("/landmarks", 4.0, message)


def header(stamp_ns, frame=""):
    sec, nanosec = divmod(stamp_ns, 10**9)
    return SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec), frame_id=frame)


def converted(stream, make, topic=None):
    """`make` gives the fields of a driver's own message, from a record and its time."""
    return [(topic or t, at, SimpleNamespace(**make(m, seconds(at)))) for t, at, m in stream]


def write_bag(path, *typed_streams, definitions=None):
    """Each stream comes with its type. Of a driver's own message, missing fields are zero."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, text in (DEFINITIONS | (definitions or {})).items():
        store.register(get_types_from_msg(text, name))

    def built(type_name, message):
        fields = store.fielddefs[type_name][1]
        return store.types[type_name](
            **{n: value(*kind, getattr(message, n, None)) for n, kind in fields}
        )

    def value(kind, detail, given):
        if kind.name == "BASE":
            return given if given is not None else "" if detail[0] == "string" else 0
        if kind.name == "NAME":
            return built(detail, given)
        (inner, element), size = detail
        if inner.name == "NAME":
            return [built(element, each) for each in given or ()]
        return np.array([0] * size if given is None else given, element[0])

    types = {stream[0][0]: type_name for type_name, stream in typed_streams}
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as bag:
        links = {t: bag.add_connection(t, name, typestore=store) for t, name in types.items()}
        for topic, arrival_ns, message in merged(*(stream for _, stream in typed_streams)):
            name = types[topic]
            if isinstance(message, tuple):
                bag.write(links[topic], arrival_ns, encoder(name)(message))
            else:
                bag.write(links[topic], arrival_ns, store.serialize_cdr(built(name, message), name))
    return path
