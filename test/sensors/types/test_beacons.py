import numpy as np
import pytest

from test.fusion.flight import ANCHORS, ASKEW, circling, roaming, settings, start_of
from test.synthetic import run


@pytest.mark.parametrize("model", ["spatial", "inertial"])
def test_ranges_from_a_mounted_tag_find_a_drone_with_no_start(model):
    flight = roaming(8.0)
    sensors = settings(model, "imu", range={"mount": list(ASKEW)})
    result = run(sensors, flight.imu(oriented=True), flight.range(mount=ASKEW))
    flight.assert_followed(result, 4.0, position=0.25)


@pytest.mark.parametrize("height", [10.0, 0.0], ids=["ceiling", "floor"])
def test_beacons_at_one_height_put_the_tag_in_the_room(height):
    flight = roaming(8.0)
    beacons = {name: [x, y, height] for name, (x, y, _) in ANCHORS.items()}
    result = run(settings("spatial", range={"beacons": beacons}), flight.range(beacons=beacons))
    flight.assert_followed(result, 4.0, level=0.3, height=0.6)


@pytest.mark.parametrize("names", ["a", "ab"])
def test_too_few_beacons_to_fix_a_place_still_correct_the_wheels(names):
    flight, beacons = circling(20.0), {name: ANCHORS[name] for name in names}
    sensors = settings("planar", "odometry", range={"beacons": beacons}) | start_of(flight)
    wheels = circling(20.0, speed=2.16).odometry()
    result = run(sensors, wheels, flight.range(5.0, beacons=beacons))
    flight.assert_followed(result, 8.0, level=0.4)


@pytest.mark.parametrize("names", ["a", "ab"])
def test_too_few_beacons_and_no_start_claim_no_place_that_they_cannot_know(names):
    flight, beacons = roaming(8.0), {name: ANCHORS[name] for name in names}
    result = run(settings("spatial", range={"beacons": beacons}), flight.range(beacons=beacons))
    estimates = result.between(1.0)
    errors = np.linalg.norm(flight.errors(estimates)[:, :3], axis=1)
    claimed = np.sqrt([np.trace(each.covariance[:3, :3]) for each in estimates])
    assert (errors < 4.0 * claimed).all(), (errors, claimed)
