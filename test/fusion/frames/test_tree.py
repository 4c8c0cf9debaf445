import pytest

from kf_estimator.fusion.frames.tree import KEPT_NS, FrameTree
from kf_estimator.geometry.vectors import from_heading, to_euler
from kf_estimator.messages.records import Transform


def link(stamp_ns, parent, child, x, yaw=0.0):
    return Transform(stamp_ns, parent, child, (x, 0.0, 0.0), from_heading(yaw))


@pytest.fixture
def tree():
    tree = FrameTree()
    tree.add([link(0, "base", "mast", 1.0), link(0, "head", "camera", 0.0, 0.5)])
    tree.add_moving([link(300, "mast", "head", 4.0, 1.0), link(100, "mast", "head", 2.0)])
    return tree


@pytest.mark.parametrize(("stamp_ns", "x", "yaw"), [(0, 3, 0.5), (150, 3.5, 0.75), (900, 5, 1.5)])
def test_a_moving_link_is_interpolated_and_holds_beyond_its_stamps(tree, stamp_ns, x, yaw):
    position, rotation = tree.find("base", "camera", stamp_ns)
    assert (position[0], to_euler(rotation)[2]) == pytest.approx((x, yaw))


def test_without_a_stamp_only_static_links_count(tree):
    assert tree.find("base", "camera") is None
    assert tree.find("camera", "head") is not None
    assert [each.newest_ns for each in tree.moving_links("camera", "base")] == [300]


def test_a_moving_link_starts_anew_when_time_falls_back(tree):
    tree.add_moving([link(5 * KEPT_NS, "mast", "head", 9.0), link(7, "mast", "head", 0.0)])
    assert tree.find("mast", "head", 5 * KEPT_NS).position == (0.0, 0.0, 0.0)
