import math
from types import SimpleNamespace

import pytest

from kf_estimator.errors import SettingsError
from kf_estimator.sensors.parts.pose_search import TOO_FEW
from test import drivers
from test.drivers import LANDMARKS, PLACES, converted, header
from test.synthetic import WHEELS, Robot, changed, run

ROBOT = Robot(duration=15.0, heading=-2.5)
CAMERA = (0.3, 0.1, 0.0, -math.pi / 2, 0.0, -math.pi / 2)
"""Optical axes: z forward, x to the right."""


def located(stream, backend="ekf", **changes):
    sensors = {"wheels": WHEELS, "marks": LANDMARKS | changes}
    return run({"backend": backend, "sensors": sensors}, ROBOT.odometry(), stream)


@pytest.mark.parametrize("measures", [["range", "bearing"], ["range"], ["bearing"]], ids=str)
def test_sightings_find_the_first_pose_and_keep_it(measures):
    result = located(drivers.landmarks(ROBOT), measures=measures)
    assert result.between(2.0)[0].position_known
    assert result.rmse(ROBOT) < 0.3 and result.heading_error(ROBOT) < 0.06


def test_a_camera_sees_in_its_own_axes():
    result = located(drivers.landmarks(ROBOT, mount=CAMERA), mount=CAMERA)
    assert result.rmse(ROBOT, 5.0) < 0.1 and result.heading_error(ROBOT) < 0.02


def test_an_array_with_ids_is_read_and_a_stranger_in_it_is_passed_over():
    def markers(point, t):
        points = {int(name): drivers.sighting(ROBOT, t, name) for name in PLACES} | {9: (1, 1, 0)}
        seen = [
            SimpleNamespace(id=k, cm=100 * math.hypot(x, y), angle=math.degrees(math.atan2(y, x)))
            for k, (x, y, _) in points.items()
        ]
        return {"header": header(point.stamp_ns), "seen": seen}

    fields = {"id": "seen[].id", "range": "seen[].cm / 100", "bearing": "seen[].angle * deg"}
    result = located(
        converted(drivers.landmarks(ROBOT), markers), message="acme/Seen", fields=fields
    )
    assert result.rmse(ROBOT, 1.0) < 0.1


@pytest.mark.parametrize(
    ("names", "measures"),
    [(["1"], ["range", "bearing"]), (["1", "2"], ["range"]), (["1", "2"], ["bearing"])],
)
def test_too_few_landmarks_give_no_pose_and_say_so(names, measures):
    still = Robot(duration=11.0, speed=0.0, turn=0.0)
    sensors = {"marks": LANDMARKS | {"measures": measures}}
    result = run({"sensors": sensors}, drivers.landmarks(still, names))
    assert not result.last.position_known
    assert result.outcomes[-1].reason == TOO_FEW


def test_a_camera_that_gives_the_depth_for_the_range_is_calibrated():
    def shortened(message):
        cosine = message.point[0] / math.hypot(*message.point)
        return tuple(part * (1.0 - 0.5 * (1.0 - cosine**2)) for part in message.point)

    result = located(changed(drivers.landmarks(ROBOT), point=shortened), range_noise=0.1)
    assert result.last.states()["marks.range_falloff"][0] == pytest.approx(1.0, abs=0.1)


def test_a_landmark_taken_for_another_does_not_move_the_robot():
    result = located(
        changed(drivers.landmarks(ROBOT), 8.0, 10.0, frame=lambda m: m.frame.replace("1", "3"))
    )
    assert result.errors(ROBOT, 5.0).max() < 0.15


def test_a_measure_that_the_fields_lack_is_refused():
    with pytest.raises(SettingsError, match="measures has bearing"):
        located([], message="acme/Seen", fields={"id": "id", "range": "r"}, measures=["bearing"])


@pytest.mark.parametrize("measures", [["range", "bearing"], ["range"], ["bearing"]], ids=str)
def test_a_landmark_that_has_been_moved_is_named_and_does_not_move_the_robot(measures):
    robot = Robot(duration=40.0, heading=-2.5)
    moved = changed(
        drivers.landmarks(robot),
        15.0,
        point=lambda m: (
            (1.2 * m.point[0] - 0.3 * m.point[1], 1.2 * m.point[1] + 0.3 * m.point[0], 0.0)
            if m.frame == "2"
            else m.point
        ),
    )
    sensors = {"wheels": WHEELS, "marks": LANDMARKS | {"measures": measures}}
    result = run({"sensors": sensors}, robot.odometry(), moved)
    assert result.troubles() == {("misplaced_landmark", "marks")}
    assert "the landmark '2'" in result.finding("misplaced_landmark", "marks").text
    assert result.errors(robot, 15.0).max() < 0.5


def test_a_landmark_with_no_position_is_named_with_the_setting_that_gives_one():
    result = located(drivers.landmarks(ROBOT), landmarks={k: PLACES[k] for k in "123"})
    finding = result.finding("unknown_landmark", "marks")
    assert "'4'" in finding.text and "`sensors.marks.landmarks`" in finding.fix
