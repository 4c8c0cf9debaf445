"""A finding's advice fits the robot, and every setting that it names is accepted."""

import math
import re
import string

import pytest
import yaml

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import merged, nest
from kf_estimator.config.reference import rows
from kf_estimator.config.settings import Settings
from kf_estimator.health.catalogue import KINDS
from kf_estimator.health.fault_wording import cause_of_error
from kf_estimator.health.inspection import Inspection
from kf_estimator.messages import records
from kf_estimator.models.registry import MODELS
from kf_estimator.sensors.compass import COMPASS_STATES
from kf_estimator.sensors.registry import SENSORS
from test import drivers
from test.drivers import converted, header
from test.synthetic import IMU, RANGES, WHEELS, Robot, changed, run, stamp, without

ROBOT = Robot(30.0)
SECTIONS = {
    **{kind: {"type": kind, "topic": "/own"} for kind in SENSORS},
    "joints": drivers.JOINTS,
    "ackermann": drivers.CAR,
    "landmark": drivers.LANDMARKS,
    "range": RANGES,
}
POSES, MOVERS = "pose odometry", "odometry twist imu"
RAISED_FOR = {
    "unset_status": "gps", "unknown_beacon": "range", "blocked_beacon": "range",
    "unknown_landmark": "landmark", "misplaced_landmark": "landmark", "missing_joint": "joints",
    "acceleration_unit": "imu", "rate_unit": "imu", "gravity_setting": "imu",
    "orientation_reference": "imu", "stuck_orientation": "imu", "yaw_drift": "imu",
    "unfilled": f"{MOVERS} pose gps", "empty_twist": "odometry", "world_twist": "odometry",
    "twist_contradicts_pose": "odometry", "absolute_pose_restart": POSES, "optical_frame": POSES,
    "swapped_beacons": "range", "swapped_landmarks": "landmark",
    "drifted": "gps", "pressure_unit": "depth barometer", "course_unit": "twist",
}  # fmt: skip
"""The types that can have a finding, where its fix names a setting that not all have."""
ANY_TYPE = (
    "odometry imu gps range rangefinder barometer magnetometer pose twist joints ackermann "
    "heading depth landmark"
)
DETAILS = {
    "acceleration_unit": {"unit": "g"},
    "rate_unit": {"unit": "deg/s"},
    "pressure_unit": {"formula": "fluid_pressure * 1000"},
}
USUAL_DETAILS = {
    "sensor": "own", "includes_gravity": False, "reference": "ned", "time_offset": -0.5,
    "mount": [0.0, 0.0, 0.0, 3.14, 0.0, 0.0], "formula": "track",
}  # fmt: skip
SAMPLES = {"topic": "/other", "mount": [0.0] * 6, "qos.depth": 900, "time_offset": 0.1}
"""For a setting that a fix names with no value. For others, it is enough that they exist."""


def loaded(kind, fix, **more):
    """An estimator with all that the fix names."""
    section = SECTIONS[kind] | more
    own = {row.key for row in rows(SENSORS[kind].Settings)}
    general = {row.key for row in (*rows(Settings), *rows(MODELS["planar"].Settings, "motion"))}
    changes, named = {}, re.findall(r"`((?:sensors\.own\.)?[a-z_.]+)(?:: ([^`]+))?`", fix)
    for key, text in named:
        name = key.removeprefix("sensors.own.")
        if key in general and text:
            changes[key] = yaml.safe_load(text)
        elif name != key or (text and key not in general):
            assert name in own or name.startswith("fields."), f"a {kind} has no {name}: {fix}"
            if text or name in SAMPLES or name.endswith("noise"):
                changes[f"sensors.own.{name}"] = yaml.safe_load(text or str(SAMPLES.get(name, 0.1)))
        elif key.startswith(("start.", "motion.", "publish.", "vehicle.")):
            assert key in general, fix
    settings = merged({"model": "spatial", "sensors": {"own": section}}, nest(changes))
    return build_estimator(settings_from(settings))


@pytest.mark.parametrize("code", KINDS)
def test_each_fix_loads_for_each_type_that_may_get_it(code):
    kind, details = KINDS[code], USUAL_DETAILS | DETAILS.get(code, {})
    for template in filter(None, (kind.fix, kind.over and kind.over[2])):
        names = {name for _, name, _, _ in string.Formatter().parse(template) if name}
        if "setting" in names or "key" in names:  # The tests below, and of angles, fill those in.
            template = re.sub(r"`[^`]*\{(setting|key)\}[^`]*`", "", template)
        fix = template.format_map(dict.fromkeys(names, 1.0) | details)
        for sensor_type in RAISED_FOR.get(code, ANY_TYPE).split() if "`" in fix else ["gps"]:
            more = {"message": "gps_msgs/GPSFix"} if code == "course_unit" else {}
            assert loaded(sensor_type, fix, **more).sensors


@pytest.mark.parametrize(
    ("kind", "key"), [("imu", "heading_offset"), ("magnetometer", "declination")]
)
def test_so_does_that_for_a_compass(kind, key):
    values = {"sensor": "own", "setting": key, "correction": 0.1}
    assert loaded(kind, KINDS["compass_offset"].fix.format_map(values)).sensors


def inspected(sensors, *streams):
    estimator = build_estimator(settings_from({"model": "spatial", "sensors": sensors}))
    inspection = Inspection(estimator.sensors.values())
    for topic, arrival_ns, message in sorted(sum(streams, []), key=lambda each: each[1]):  # noqa: RUF017
        for sensor in estimator.topics[topic]:
            record = sensor.record_of(message, arrival_ns)
            inspection.watch(sensor.name, record, record.stamp_ns, arrival_ns)
    return {finding.code: finding for finding in inspection.findings()}


STREAMS = {
    "imu": ROBOT.imu(),
    "heading": drivers.heading(ROBOT),
    "gps": ROBOT.gps(),
    "pose": ROBOT.poses(),
    "odometry": ROBOT.odometry(),
    "twist": drivers.receiver_velocity(ROBOT),
}


@pytest.mark.parametrize("variance", [0.0, -5.0, 1000.0])
@pytest.mark.parametrize("kind", STREAMS)
def test_the_noise_that_a_finding_names_is_one_of_that_sensors(kind, variance):
    topic, _, first = STREAMS[kind][0]
    covariances = {
        name: [variance * (k % (math.isqrt(len(old)) + 1) == 0) for k in range(len(old))]
        for name, old in first._asdict().items()
        if name.endswith("covariance")
    }
    found = inspected(
        {"own": {"type": kind, "topic": topic}}, changed(STREAMS[kind], **covariances)
    )
    assert found or variance == 1000.0
    for finding in found.values():
        assert loaded(kind, finding.fix).sensors


@pytest.mark.parametrize(
    ("track", "words"),
    [
        (lambda yaw: math.remainder(yaw, math.tau), "radians, anticlockwise from east"),
        (lambda yaw: (math.pi / 2 - yaw) % math.tau, "radians, clockwise from north"),
        (lambda yaw: math.degrees(yaw), "degrees, anticlockwise from east"),
    ],
)
def test_a_course_in_another_unit_is_named_and_its_fix_ends_that(track, words):
    robot = Robot(30.0, 2.0, heading=-2.0)

    def fix(record, t):
        return {
            **record._asdict(), "header": header(record.stamp_ns), "status": record, "speed": 2.0,
            "climb": 0.0, "track": track(robot.state(t)[2]),
        }  # fmt: skip

    stream = converted(robot.gps(noise=0.2), fix)
    receiver = {"topic": "/fix", "message": "gps_msgs/GPSFix"}
    sensors = {"gps": {"type": "gps", **receiver}, "own": {"type": "twist", **receiver}}
    finding = inspected(sensors, stream)["course_unit"]
    assert f"track is in {words}" in finding.text
    sensors["own"]["fields"] = {"course": finding.details["formula"]}
    assert "course_unit" not in inspected(sensors, stream)


def test_a_pressure_in_kilopascals_is_named_and_its_fix_ends_that():
    dive = ROBOT.stream("/own", 2.0, lambda t, _: records.FluidPressure(stamp(t), "", 101.0 + t))
    finding = inspected({"own": SECTIONS["depth"]}, dive)["pressure_unit"]
    assert "kPa" in finding.text
    mended = SECTIONS["depth"] | {"fields": {"pressure": finding.details["formula"]}}
    assert not inspected({"own": mended}, dive)


def test_only_a_robot_whose_motion_can_show_its_heading_is_told_to_drive():
    parked = Robot(35.0, speed=0.0, turn=0.0)
    tag = run({"sensors": {"tag": RANGES}}, parked.ranges(2.0))
    assert "Nothing need be done" in tag.finding("heading_unknown").fix
    sensors = {"tag": RANGES, "wheels": WHEELS}
    robot = run({"sensors": sensors}, parked.ranges(2.0), parked.odometry(2.0))
    assert "Drive a few metres" in robot.finding("heading_unknown").fix


@pytest.mark.parametrize(("kind", "cause"), [("gps", "view of the sky"), ("odometry", "cable")])
def test_a_long_gap_is_given_in_minutes_with_what_silences_that_sensor(kind, cause):
    robot = Robot(900.0, speed=0.0, turn=0.0)
    stream = without(getattr(robot, kind)(0.5), 30.0, 870.0)
    finding = inspected({"own": {"type": kind, "topic": stream[0][0]}}, stream)["gaps"]
    assert "14 minutes" in finding.text
    assert cause in finding.fix


def test_a_turn_scale_far_from_its_prior_is_told_as_an_error_of_the_yaw_rate():
    wheels = changed(
        ROBOT.odometry(), position=(0.0,) * 3, orientation=(0.0, 0.0, 0.0, 1.0),
        angular=lambda m: (0.0, 0.0, 1.3 * m.angular[2]),
    )  # fmt: skip
    result = run({"sensors": {"wheels": WHEELS, "imu": IMU}}, wheels, ROBOT.imu())
    finding = result.finding("miscalibrated", "wheels")
    assert "its yaw rate is off by" in finding.text and "track width" in finding.fix
    assert finding.details["value"] == pytest.approx(0.3, abs=0.05)


def test_a_compass_is_told_of_iron_and_only_wheels_of_their_radius():
    assert all("iron" in cause_of_error(state) for state in COMPASS_STATES)
    assert "wheel radius" in cause_of_error("speed_scale")
    assert "wheel" not in cause_of_error("range_scale")
