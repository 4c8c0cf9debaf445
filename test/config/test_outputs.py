import math

import pytest
from pymap3d import enu2geodetic

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.outputs import world_point
from test.offline.drive import DATUM, PARAMETERS


def waypoint(place, **settings):
    estimator = build_estimator(settings_from({"sensors": PARAMETERS["sensors"], **settings}))
    return world_point(*place, estimator.datum, estimator.model.axes)


@pytest.mark.parametrize(("model", "z"), [("planar", 0.0), ("spatial", 7.0)])
def test_from_ll_places_a_waypoint_east_and_north_of_the_datum(model, z):
    place = enu2geodetic(120.0, -80.0, 7.0, *DATUM)
    assert waypoint(place, datum=DATUM, model=model) == pytest.approx((120.0, -80.0, z), abs=0.01)


def test_from_ll_is_not_moved_by_a_waypoint_that_has_no_altitude():
    latitude, longitude, _ = enu2geodetic(1000.0, 0.0, 0.0, *DATUM)
    assert waypoint((latitude, longitude, 0.0), datum=DATUM)[0] == pytest.approx(1000.0, abs=0.01)


@pytest.mark.parametrize(
    ("place", "settings"),
    [(DATUM, {}), ((91.0, 0.0, 0.0), {"datum": DATUM}), ((0.0, math.nan, 0.0), {"datum": DATUM})],
)
def test_from_ll_has_no_answer_without_a_datum_or_a_real_place(place, settings):
    assert waypoint(place, **settings) is None
