"""The world frame stays at one place on the Earth, and all that speak of it agree."""

import math

import pytest
from pymap3d import enu2geodetic, geodetic2enu

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.output_settings import FrameSettings
from kf_estimator.config.outputs import fix_of, world_point
from kf_estimator.messages import records
from test.synthetic import DATUM, GPS, stamp

SEA_LEVEL = [39.7, -105.0, 0.0]


def receiver(gps=(), **settings):
    sensors = {"gps": GPS | {"noise": 0.01} | dict(gps)}
    return build_estimator(settings_from({"sensors": sensors, **settings}))


def stand(estimator, place, start_s, status=0):
    for k in range(10):
        fix = records.NavSatFix(stamp(start_s + 0.2 * k), "", *map(float, place))
        estimator.receive(GPS["topic"], fix._replace(status=status), fix.stamp_ns)
    return estimator.estimate(fix.stamp_ns)


@pytest.mark.parametrize("east", [26.0, 20_000.0])
@pytest.mark.parametrize("cause", ["reset", "gap"])
def test_the_origin_of_the_first_fix_outlasts_a_restart(cause, east):
    estimator = receiver()
    stand(estimator, DATUM, 0.0)
    if cause == "reset":
        estimator.restart()
    later = stand(estimator, enu2geodetic(east, 0.0, 0.0, *DATUM), 840.0 if cause == "gap" else 3.0)
    assert len(estimator.take_log().restarts) == 1
    assert estimator.datum[:3] == pytest.approx(DATUM)
    assert later.position[:2] == pytest.approx((east, 0.0), abs=0.01)


@pytest.mark.parametrize(
    ("model", "gps", "altitude"),
    [("planar", {}, math.nan), ("spatial", {"axes": ["x", "y"]}, math.nan), ("spatial", {}, 1600)],
)
def test_a_waypoint_the_pose_and_the_fix_agree_far_from_a_datum_far_below(model, gps, altitude):
    place = (39.77, -104.92, 1600.0)
    estimator = receiver(gps, model=model, datum=SEA_LEVEL)
    estimate = stand(estimator, place, 0.0)
    assert math.hypot(*estimate.position) > 10_000.0
    for given in (place[2], 0.0, math.nan) if not gps else (0.0,):
        axes, height = estimator.model.axes, estimate.position[2]
        waypoint = world_point(*place[:2], given, estimator.datum, axes, height)
        assert waypoint == pytest.approx(estimate.position, abs=0.002)
    fix = fix_of(estimate, FrameSettings(), estimator.datum)
    assert math.hypot(*geodetic2enu(fix.latitude, fix.longitude, place[2], *place)) < 0.002
    assert fix.altitude == pytest.approx(altitude, abs=0.01, nan_ok=True)
    assert (fix.position_covariance[-1] > 1e4) == math.isnan(altitude)


def test_an_unset_status_is_used_only_if_the_settings_accept_it():
    assert stand(receiver(), DATUM, 0.0, status=-2) is None
    accepting = {"accept_unknown_status": True}
    assert stand(receiver(accepting), DATUM, 0.0, status=-2).position_known
    assert stand(receiver(accepting), DATUM, 0.0, status=-1) is None
