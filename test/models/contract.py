"""A case for each pair of model and sensor, with one message that is free of noise.

Run as a program, it saves what their functions give, for comparison with another process.
"""

import math
import pickle
import sys
from functools import cache
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from kf_estimator.compiled import evaluate
from kf_estimator.filters.drift import advance
from kf_estimator.filters.interface import Likelihood
from kf_estimator.filters.space import add
from kf_estimator.fusion.filtering.scene import LoneScene
from kf_estimator.messages import records
from kf_estimator.models.base import usual_conditions
from kf_estimator.models.registry import MODELS
from kf_estimator.sensors.registry import SENSORS
from test.course_support import built, parameters_of
from test.fusion import flight
from test.fusion.flight import ANCHORS, ASKEW, DOWNWARDS, GRAVITY, Flight, columns, euler
from test.synthetic import diagonal, stamp

DT = 0.05
DECLINATION = 0.3
IMU_MOUNT = (-0.2, 0.1, 0.3, 3.0, 0.2, -1.0)
_TILTED = Rotation.from_euler("xyz", [0.2, -0.3, 2.2])
# The rates are steady, because no model has an angular acceleration.
FLYING = Flight(
    lambda t: columns(t, 3 + 2 * t + t**2, -4 - t + 0.3 * t**2, 5 + 0.5 * t - 0.4 * t**2),
    lambda t: _TILTED * Rotation.from_rotvec(np.outer(t, [0.3, -0.4, 0.5])),
    duration=0.1,
    noise=0.0,
)
DRIVING = Flight(
    lambda t: columns(t, 3 + 2 * t, -4 - t, 0.0), lambda t: euler(t, 0, 0, 2.2 + 0.5 * t), 0.1, 0.0
)
ROBOTS = {"planar": DRIVING, "point": DRIVING, "spatial": FLYING, "inertial": FLYING}
_OPTIONS = {
    "imu": ({}, {"oriented": True, "mount": IMU_MOUNT}),
    "odometry": ({"axes": list(SENSORS["odometry"].offered)}, {}),
    "magnetometer": ({"declination": DECLINATION}, {"declination": DECLINATION}),
    "rangefinder": ({}, {"mount": DOWNWARDS}),
}
"""For a sensor: its settings, and the arguments of its stream."""
_NOW = np.zeros(1)
_RADIUS, _TRACK, _WHEELBASE, _SURFACE_Z, _DENSITY = 0.1, 0.5, 1.2, 20.0, 1010.0


def _heading(truth):
    attitude = tuple(truth.attitude(_NOW, ASKEW).as_quat()[0])
    return {}, records.Imu(stamp(0), "", attitude, diagonal(*[0.01] * 3))


def _depth(truth):
    water_pa = _DENSITY * GRAVITY[2] * (_SURFACE_Z - truth.position(_NOW, ASKEW)[0, 2])
    section = {"density": _DENSITY, "surface_height": _SURFACE_Z, "surface_pressure": 1e5}
    return section, records.FluidPressure(stamp(0), "", 1e5 + water_pa)


def _landmark(truth):
    sight = truth.attitude(_NOW, ASKEW).inv().apply(ANCHORS["b"] - truth.position(_NOW, ASKEW))
    measures = ["range", "bearing"] + ["height"] * (truth is FLYING)
    section = {"landmarks": ANCHORS, "measures": measures}
    return section, records.Point(stamp(0), "b", tuple(sight[0]))


def _axle(truth):
    """A mount that rolls along its own x axis, with its speed and yaw rate.

    Wheels measure one angular velocity, so they must be level in the base. They are put where the
    base does not move along its own z axis.
    """
    x, y, z = ASKEW[:3]
    if abs(up := truth.velocity(_NOW, (x, y, z, 0.0, 0.0, 0.0))[0, 2]) > 1e-9:
        x += up / truth.rate(_NOW)[0, 1]
    forward, left, _ = truth.velocity(_NOW, (x, y, z, 0.0, 0.0, 0.0))[0]
    mount = [float(x), y, z, 0.0, 0.0, math.atan2(left, forward)]
    return mount, truth.velocity(_NOW, mount)[0, 0], truth.rate(_NOW, mount)[0, 2]


def _ackermann(truth):
    mount, speed, yaw_rate = _axle(truth)
    drive = records.Drive(stamp(0), "", speed, math.atan(_WHEELBASE * yaw_rate / speed))
    return {"mount": mount, "wheelbase": _WHEELBASE}, drive


def _joints(truth):
    mount, speed, yaw_rate = _axle(truth)
    spins = tuple((speed + side * yaw_rate * _TRACK / 2) / _RADIUS for side in (-1, 1))
    section = {"left": ["l"], "right": ["r"], "wheel_radius": _RADIUS, "track_width": _TRACK}
    return section | {"mount": mount}, records.JointState(stamp(0), "", ("l", "r"), (), spins)


_SINGLE_READINGS = {
    "heading": _heading,
    "depth": _depth,
    "landmark": _landmark,
    "ackermann": _ackermann,
    "joints": _joints,
}
"""For a sensor that a `Flight` has no stream of: from the truth, its settings and its message."""
_SCAN = records.LaserScan(stamp(0), "", 0.0, 0.5, 0.1, 20.0, (2.0, 3.0, 1.5, 4.0))
_DETECTION = records.Range(stamp(0), "", 0.4, 0.0, 1.0)
_TEXTBOOK = {
    ("linear", "linear"): ("constant_velocity", records.Point(stamp(0), "", (1.0, 0.0, 0.0))),
    ("linear", "control"): ("corridor", records.Odometry(stamp(0), "", linear=(0.7, 0.0, 0.0))),
    ("linear", "detector"): ("corridor", _DETECTION),
    ("grid", "control"): ("grid_world", records.Twist(stamp(0), "", (1.0, 0.0, 0.0))),
    ("grid", "detector"): ("grid_world", _DETECTION),
    ("planar", "scan"): ("floor_plan", _SCAN),
}
_UNMOUNTED = {
    ("planar", "command"): records.Twist(stamp(0), "", (1.0, 0.0, 0.0), (0.0, 0.0, 0.3)),
    ("planar", "gps_odometry"): records.Odometry(stamp(0), "", position=(3.0, -4.0, 0.0)),
}
MOUNTED = [
    (model, sensor)
    for model in ROBOTS
    for sensor in (*flight.SENSORS, *_SINGLE_READINGS)
    if not set(SENSORS[sensor].offered).isdisjoint(MODELS[model].axes)
]
PAIRS = MOUNTED + list(_TEXTBOOK) + list(_UNMOUNTED)


class Case:
    def __init__(self, model, kind):
        parameters, messages = (_robot if (model, kind) in MOUNTED else _alone)(model, kind)
        estimator, _ = built(parameters)
        self.model, self.space = estimator.model, estimator.model.layout.space
        sensors = {sensor.settings.type: sensor for sensor in estimator.sensors.values()}
        readings = {name: sensors[name].read(message) for name, message in messages.items()}
        self.control = self.model.control()
        for reading in readings.values():
            if reading.control is not None:
                self.control = self.model.next_control(self.control, reading.control)
        scene, reading = LoneScene(estimator.starter(stamp(0)), estimator.datum), readings[kind]
        observations = list(reading.observations)
        if reading.detail is not None:
            observations += sensors[kind].observe(reading.detail, scene)
        self.measurements = [
            each.channel.measurement(each, self.control, 1.0)
            for each in observations
            if not each.channel.only_initialises
        ]
        assert self.measurements or reading.control
        self.start = scene.snapshot().mean
        steps = np.random.default_rng(0).normal(0.0, 0.2, (4, len(self.space)))
        layout, slots = self.model.layout, {"latency", "lever_arm_x"} & set(self.model.hosted)
        self.unused = [layout.index[name] for name in slots if not layout.blocks[name].sigma]
        """A slot that no sensor has taken, and that stays at zero."""
        steps[:, self.unused] = 0.0
        self.states = add(self.space, self.start[None], steps)
        self.motion = self.model.motion(usual_conditions(self.model.axes), self.control, self.start)

    def moved(self, states):
        motion = self.motion
        return advance(motion.function, motion.rows, motion.control, motion.drift, states, self.dt)

    @property
    def dt(self):
        return getattr(self.model.settings, "period", None) or DT


def measured(measurement, states):
    if isinstance(measurement, Likelihood):
        return measurement.log_density(states)[:, None]
    function, rows, control, values = measurement[:4]
    return evaluate(function, states, control, values, rows)


case_of = cache(Case)


def results():
    found = {}
    for pair in PAIRS:
        case = case_of(*pair)
        residuals = [measured(each, case.states) for each in case.measurements]
        found[pair] = np.hstack([case.states, case.moved(case.states), *residuals])
    return found


def _robot(model, kind):
    truth, sections, messages = ROBOTS[model], {}, {}
    for name in sorted({kind, "imu", "gps"}):  # With these two, every calibration state exists.
        if name in _SINGLE_READINGS:
            section, messages[name] = _SINGLE_READINGS[name](truth)
            sections[name] = {"type": name, "topic": name, "mount": list(ASKEW)} | section
            continue
        section, arguments = _OPTIONS.get(name, ({}, {}))
        arguments = {"mount": ASKEW} | arguments
        sections[name] = flight.SENSORS[name] | section | {"mount": list(arguments["mount"])}
        if "axes" in section:
            sections[name]["axes"] = [a for a in section["axes"] if a in MODELS[model].axes]
        messages[name] = getattr(truth, name)(10.0, **arguments)[0][2]
    return flight.settings(model) | {"sensors": sections} | flight.start_of(truth), messages


def _alone(model, kind):
    if message := _UNMOUNTED.get((model, kind)):
        return {"model": model, "sensors": {kind: {"type": kind, "topic": kind}}}, {kind: message}
    scenario, message = _TEXTBOOK[model, kind]
    return parameters_of(scenario), {kind: message}


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(results()))
