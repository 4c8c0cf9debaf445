import math

import pymap3d
import pytest

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import from_heading
from kf_estimator.messages import records
from kf_estimator.migration.map_frame import Zone, zone_named
from kf_estimator.migration.navsat_transform import NavsatParameters, NavsatTransform, is_usable

MOUNTS = {"gps": Rigid((0.5, 0.2, 1.0)), "imu": Rigid(rotation=from_heading(0.4))}
POSITION = (3.0, -2.0, 0.5)
LONG_IN_EAST = (4.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 9.0)
ALPS = (47.0, 8.0, 1600.0)


def started(place, **values):
    transform = NavsatTransform(NavsatParameters(values), lambda _, frame: MOUNTS.get(frame))
    transform.odometry = records.Odometry(1, "map", "base_link", POSITION, from_heading(-0.6))
    transform.imu = records.Imu(1, "imu", from_heading(2.0))
    transform.fix = records.NavSatFix(1, "gps", *place, LONG_IN_EAST)
    if transform.map_frame is None:
        transform.anchor()
    return transform


@pytest.mark.parametrize(
    ("place", "values", "expected"),
    [
        ((37.721, -122.4723, 31.0), {"yaw_offset": 1.2, "magnetic_declination_radians": 0.1},
         (1356.329, -6433.577, 4.5)),
        ((-33.9, 18.4, 900.0), {"use_odometry_yaw": True, "zero_altitude": True},
         (-3699.458, 5545.026, 0.0)),
        ((60.4, 5.3, 10.0),
         {"wait_for_datum": True, "datum": [60.401, 5.301, 0.7], "yaw_offset": 0.2},
         (2874.803, 5162.398, 13.0)),
        ((78.2, 10.6, 10.0), {}, (5051.030, -2551.364, 4.5)),
        ((-85.0, 40.0, 2800.0), {}, (4730.321, -2958.295, 4.5)),
    ],
    ids=["compass", "odometry's yaw", "datum in Norway", "Svalbard", "South Pole"],
)  # fmt: skip
def test_a_waypoint_lies_where_robot_localization_puts_it(place, values, expected):
    """The expected points are the answers of its release 3.6.0 to the same messages."""
    frame = started(place, **values).map_frame
    waypoint = place[0] + 0.05, place[1] - 0.04, place[2] + 3.0
    assert frame.to_world(*waypoint) == pytest.approx(expected, abs=1e-3)
    assert frame.to_earth(*expected)[:2] == pytest.approx(waypoint[:2], abs=1e-7)


def test_the_first_fix_is_the_base_with_its_covariance_turned():
    transform = started(ALPS, yaw_offset=math.pi / 2 - 2.2, use_local_cartesian=True)
    odometry = transform.in_world(transform.fix)
    assert odometry.position == pytest.approx(POSITION)
    assert [odometry.pose_covariance[k] for k in (0, 7, 14)] == pytest.approx((1.0, 4.0, 9.0))


def test_local_enu_is_the_tangent_plane_in_both_directions():
    values = {"wait_for_datum": True, "datum": [47.0, 8.0, 0.0], "use_local_cartesian": True}
    transform = started(ALPS, **values)
    far = pymap3d.enu2geodetic(8000.0, 6000.0, 1600.0, 47.0, 8.0, 0.0)
    assert transform.map_frame.to_world(*far) == pytest.approx((8000.0, 6000.0, far[2]))
    assert transform.map_frame.to_earth(8000.0, 6000.0, far[2]) == pytest.approx(far, abs=1e-9)
    assert transform.link()[1:3] == ("map", "local_enu")


@pytest.mark.parametrize(
    ("start", "step"), [((0.0001, 3.0), (-0.0002, 0)), ((9, 5.9999), (0, 0.0002))]
)
def test_the_map_has_no_seam_at_the_equator_or_between_zones(start, step):
    frame = started((*start, 0.0)).map_frame
    here, there = (
        frame.to_world(*start, 0),
        frame.to_world(start[0] + step[0], start[1] + step[1], 0),
    )
    assert math.dist(here, there) == pytest.approx(22.0, abs=0.3)


def test_another_zone_moves_the_grid_and_not_the_map():
    transform = started(ALPS)
    before = transform.link().translation
    transform.set_zone(zone_named("31T"))
    assert math.dist(before, transform.link().translation) > 1e5
    assert transform.in_world(transform.fix).position == pytest.approx(POSITION)
    assert (zone_named("5c"), zone_named("61U")) == (Zone(5, False), None)


def test_with_no_datum_to_wait_for_none_is_made_up():
    assert started(ALPS, wait_for_datum=True).map_frame is None


def test_a_fix_with_no_altitude_gives_no_height():
    transform = started(ALPS)
    odometry = transform.in_world(transform.fix._replace(altitude=math.nan))
    assert odometry.position == pytest.approx(POSITION)
    assert odometry.pose_covariance[14] >= 1e6


@pytest.mark.parametrize(
    "change", [{"status": -1}, {"latitude": math.nan}, {"latitude": 0.0, "longitude": 0.0}]
)
def test_a_message_that_is_no_fix_is_not_used(change):
    fix = records.NavSatFix(1, "", *ALPS)
    assert is_usable(fix) and not is_usable(fix._replace(**change))
