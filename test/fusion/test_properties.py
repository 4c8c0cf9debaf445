"""What holds for every backend and model, whatever the messages and their order."""

import math
from functools import cache
from itertools import islice

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.health.monitor import Monitor
from kf_estimator.messages import records
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run
from test.faults.rover import assert_sound
from test.synthetic import GPS, IMU, POSE, RANGES, WHEELS, Robot, merged

ROBOTS = [("kf", "point")] + [
    (backend, model)
    for backend in ("ekf", "ukf", "particle")
    for model in ("planar", "spatial", "inertial")
]
SCENARIOS = [
    ("kf", "cannonball"),
    ("ukf", "radar"),
    ("histogram", "line_gps"),
    ("histogram", "grid_world"),
    ("particle", "corridor"),
    ("particle", "floor_plan"),
]
each_rig = pytest.mark.parametrize(("backend", "subject"), ROBOTS + SCENARIOS)

EXTREMES = [math.nan, math.inf, -math.inf, 0.0, -1.0, 1e-300, 1e-12, 3e3, -9e3, 8e4, 9e7, 1e300]
SHIFTS_S = [0.0, 1e-9, -1e-9, -0.3, 1.0, 4.0, -6.0, 50.0, 590.0, 1e4, -1e9, 1e9]
PLACES = st.integers(0, 10_000)
DAMAGE = st.lists(
    st.tuples(
        st.sampled_from(["value", "value", "stamp", "order"]),
        PLACES,
        st.sampled_from([1, 1, 5, 1000]),
        PLACES,
        st.sampled_from(EXTREMES) | st.floats(-100.0, 100.0) | st.floats(),
    ),
    min_size=3,
    max_size=12,
)
"""What is damaged, from which message, for how many, in which of its numbers, and how."""


@cache
def rig(backend, subject):
    """An estimator, and a short stream of sound messages for it."""
    if (backend, subject) in SCENARIOS:
        scenario = Run(scenario_named(subject))
        parameters = scenario.settings(backend)
        return build_estimator(parameters), list(islice(scenario.readings(), 12))
    robot = Robot(2.0)
    sensors = {"wheels": WHEELS, "imu": IMU, "gps": GPS, "slam": POSE}
    streams = [robot.odometry(4.0), robot.imu(6.0, compass=0.0), robot.gps(3.0), robot.poses(2.0)]

    def add(kind, record, *values, **more):
        sensors[kind] = {"type": kind, "topic": f"/{kind}", **more}
        streams.append([(f"/{kind}", at, record(at, "", *values)) for _, at, _ in streams[3]])

    if backend != "kf":
        sensors["uwb"] = RANGES
        streams.append(robot.ranges(4.0))
    if subject in ("spatial", "inertial"):
        add("magnetometer", records.MagneticField, (0.0, 2e-5, -4e-5))
        add("barometer", records.FluidPressure, 95_000.0)
        add("rangefinder", records.Range, 0.5, mount=[0.0, 0.0, 0.0, 0.0, 1.57, 0.0])
    parameters = {"backend": backend, "model": subject, "sensors": sensors}
    if backend == "particle":
        parameters["particle"] = {"count": 50}
    return build_estimator(settings_from(parameters)), merged(*streams)


def fresh(backend, subject):
    estimator, messages = rig(backend, subject)
    estimator.restart()
    estimator.take_log()
    return estimator, messages


def with_value(message, place, value):
    names = [k for k, v in message._asdict().items() if not isinstance(v, int | str)]
    name = names[place % len(names)]
    if isinstance(getattr(message, name), float):
        return message._replace(**{name: value})
    values = list(getattr(message, name))
    values[place // len(names) % len(values)] = value
    return message._replace(**{name: tuple(values)})


def damaged(messages, damage):
    messages = list(messages)
    for what, start, count, place, value in damage:
        start %= len(messages)
        if what == "order":
            messages.insert(place % len(messages), messages[start])
            continue
        for k in range(start, min(start + count, len(messages))):
            topic, arrival_ns, message = messages[k]
            if what == "stamp":
                shift_ns = round(SHIFTS_S[place % len(SHIFTS_S)] * 1e9)
                message = message._replace(stamp_ns=message.stamp_ns + shift_ns)
            elif topic == messages[start][0]:
                message = with_value(message, place, value)
            messages[k] = topic, arrival_ns, message
    return messages


def final_state(backend, subject, order, ask=lambda estimator: None):
    estimator, messages = fresh(backend, subject)
    for k in order:
        topic, arrival_ns, message = messages[k]
        estimator.receive(topic, message, arrival_ns)
        ask(estimator)
    return estimator.estimate(estimator.newest_ns).state


def assert_equal(state, other):
    for ours, theirs in zip(state, other):
        np.testing.assert_array_equal(ours, theirs)


@each_rig
@settings(max_examples=8, phases=[Phase.generate])
@given(damage=DAMAGE)
def test_any_stream_leaves_the_estimator_alive_and_its_output_sound(backend, subject, damage):
    estimator, messages = fresh(backend, subject)
    monitor, outcomes = Monitor(estimator), []
    messages = damaged(messages, damage)
    for k, (topic, arrival_ns, message) in enumerate(messages, 1):
        estimator.receive(topic, message, arrival_ns)
        if estimator.newest_ns is not None and (k % 6 == 0 or k == len(messages)):
            assert_sound(estimator.estimate(estimator.newest_ns + 20_000_000))
        if k == len(messages):
            estimator.finish()
        monitor.read(log := estimator.take_log())
        outcomes += log.outcomes
    assert len(outcomes) == sum(len(estimator.topics[topic]) for topic, _, _ in messages)
    assert all(finding.text for finding in monitor.findings())


@each_rig
def test_shuffled_arrival_within_the_history_gives_the_in_order_belief(backend, subject):
    _, messages = rig(backend, subject)
    delays_ns = np.random.default_rng(0).uniform(0.0, 1.3e9, len(messages))
    order = np.argsort([message.stamp_ns for _, _, message in messages] + delays_ns)
    assert list(order) != sorted(order)
    shuffled = final_state(backend, subject, order, lambda e: e.estimate(e.newest_ns))
    assert_equal(shuffled, final_state(backend, subject, sorted(order)))


@each_rig
def test_the_output_rate_never_changes_the_estimate(backend, subject):
    def ask_often(estimator):
        for shift_ns in (-70_000_000, 30_000_000):
            estimator.estimate(estimator.newest_ns + shift_ns)

    order = range(len(rig(backend, subject)[1]))
    asked = final_state(backend, subject, order, ask_often)
    assert_equal(asked, final_state(backend, subject, order))
