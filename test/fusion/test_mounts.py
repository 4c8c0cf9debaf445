import math

import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.fusion.frames.tree import FrameTree
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.messages.records import Transform
from test.synthetic import IMU, Robot

MESSAGES = [message for _, _, message in Robot(1.0).imu(frame="/imu_link")]


def link(parent, child, x=0.0, y=0.0, yaw=0.0):
    return Transform(0, parent, child, *Rigid.from_values((x, y, 0.0, 0.0, 0.0, yaw)))


def tree_of(*links):
    tree = FrameTree()
    tree.add(links)
    return tree


def finder_for(**more):
    estimator = build_estimator(settings_from({"sensors": {"imu": IMU | more}}))
    return estimator, estimator.frames


def test_a_chain_is_composed_and_leading_slashes_do_not_matter():
    tree = tree_of(link("/mast", "gps", x=1.0), link("base_link", "mast", x=2.0, yaw=math.pi / 2))
    assert tree.find("/base_link", "/gps").position == pytest.approx((2.0, 1.0, 0.0))


def test_a_path_may_run_against_its_edges():
    tree = tree_of(link("chassis", "base_link", x=1.0, yaw=math.pi / 2), link("chassis", "gps"))
    assert tree.find("base_link", "gps").position == pytest.approx((0.0, 1.0, 0.0))
    assert tree.find("base_link", "elsewhere") is None


def test_a_cycle_ends_the_search():
    tree = tree_of(link("a", "b", x=1.0), link("b", "c", x=1.0), link("c", "a"), link("d", "d"))
    assert tree.find("base_link", "c") is None
    assert tree.find("b", "c").position == (1.0, 0.0, 0.0)


@pytest.mark.parametrize(
    "fault",
    [{"rotation": (0.0,) * 4}, {"rotation": (math.nan,) * 4}, {"translation": (math.inf, 0, 0)}],
)
def test_a_transform_that_is_no_pose_is_refused(fault):
    tree = tree_of(link("base_link", "gps")._replace(**fault))
    assert tree.find("base_link", "gps") is None
    assert tree.broken == {"gps"}


def test_a_rounded_quaternion_is_normalised():
    tree = tree_of(link("base_link", "gps")._replace(rotation=(0.0, 0.0, 0.7, 0.7)))
    assert math.hypot(*tree.find("base_link", "gps").rotation) == pytest.approx(1.0)


def test_an_early_transform_is_in_place_for_the_first_message():
    estimator, _ = finder_for()
    estimator.add_static([link("base_link", "imu_link", x=0.3, yaw=1.0)])
    estimator.receive("/imu", MESSAGES[0])
    assert estimator.sensors["imu"].mount.position == (0.3, 0.0, 0.0)
    assert not estimator.take_log().restarts


@pytest.mark.parametrize(("yaw", "expected_restarts"), [(0.0, 0), (1.0, 1)])
def test_a_late_transform_is_used_and_restarts_only_if_it_turns_the_sensor(yaw, expected_restarts):
    estimator, finder = finder_for()
    estimator.receive("/imu", MESSAGES[0])
    assert finder.missing() == {"imu": "imu_link"}
    for message in MESSAGES[1:3]:
        estimator.add_static([link("base_link", "imu_link", x=0.3, yaw=yaw)])
        estimator.receive("/imu", message)
    assert estimator.sensors["imu"].mount.position == (0.3, 0.0, 0.0)
    assert not finder.missing()
    assert len(estimator.take_log().restarts) == expected_restarts


@pytest.mark.parametrize(
    ("settings", "x"), [({"mount": [5.0, 0.0, 0.0, 0.0, 0.0, 0.0]}, 5.0), ({"frame": "other"}, 2.0)]
)
def test_the_settings_win_over_the_frame_in_the_message(settings, x):
    estimator, finder = finder_for(**settings)
    estimator.add_static([link("base_link", "imu_link", x=1.0), link("base_link", "other", x=2.0)])
    estimator.receive("/imu", MESSAGES[0])
    assert estimator.sensors["imu"].mount.position[0] == x
    assert not finder.missing()
