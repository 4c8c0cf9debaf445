"""`velocity_frame: header`, with the robot heading north at 1 m/s."""

import math

import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.geometry.vectors import from_heading
from kf_estimator.messages import records
from kf_estimator.migration.in_place import translate
from test.synthetic import stamp

NORTH = math.pi / 2
TWIST = {"type": "twist", "topic": "twist", "velocity_frame": "header"}


def link(parent, child, heading, t=0.0):
    return records.Transform(stamp(t), parent, child, (0.0, 0.0, 0.0), from_heading(heading))


def driven(frame, linear, world="map", static=(), moving=lambda t: ()):
    start = {"pose": [0.0, 0.0, NORTH], "angle_sigma": 0.001}
    frames = {"frames": {"world": world}, "publish": {"tf": "none"}}
    settings = settings_from({"start": start, "sensors": {"t": TWIST}, **frames})
    estimator = build_estimator(settings)
    estimator.add_static(static)
    for t in (k / 10 for k in range(51)):
        estimator.receive("/tf", moving(t))
        estimator.receive("twist", records.Twist(stamp(t), frame, linear), stamp(t))
    assert not estimator.frames.missing()
    estimate = estimator.estimate(stamp(5.0))
    return estimate.position[:2] if estimate else {each.reason for each in estimator.log.outcomes}


@pytest.mark.parametrize(
    ("frame", "linear", "tf"),
    [
        ("base_link", (1, 0, 0), {}),
        ("", (1, 0, 0), {}),
        ("map", (0, 1, 0), {}),
        ("/odom", (0, 1, 0), {"world": "odom"}),
        ("log", (0, -1, 0), {"static": [link("base_link", "log", NORTH)]}),
        ("site", (-1, 0, 0), {"static": [link("map", "site", -NORTH)]}),
        ("odom", (0, -1, 0), {"moving": lambda t: [link("odom", "base_link", -NORTH, t)]}),
        ("odom", (-1, 0, 0), {"moving": lambda t: [link("map", "odom", -NORTH, t)]}),
    ],
)
def test_a_twist_is_turned_from_the_frame_in_its_header(frame, linear, tf):
    assert driven(frame, linear, **tf) == pytest.approx((0.0, 5.0), abs=0.15)


def test_one_in_a_fixed_frame_that_tf_does_not_relate_is_not_misread():
    assert driven("odom", (0, 1, 0)) == {"no transform joins its frame to the base"}


def test_robot_localizations_twists_are_read_so():
    old = {"twist0": "twist", "twist0_config": [k in (6, 7) for k in range(15)]}
    assert translate(old, "ekf").settings.sensors["twist0"].velocity_frame == "header"
