import math

import numpy as np
import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.fusion.log import Log
from kf_estimator.fusion.outcome import FUSED, REJECTED, Outcome
from kf_estimator.geometry.vectors import from_euler, inverse, rotate
from kf_estimator.messages import records
from kf_estimator.offline.evaluation.track import Track
from kf_estimator.offline.playback import estimates
from kf_estimator.offline.report import page
from kf_estimator.offline.report.lines import column_data, line_data
from kf_estimator.offline.report.plots import Plots
from kf_estimator.offline.report.recorder import Recorder
from kf_estimator.offline.results.clock import RunClock
from test.offline import drive
from test.offline.report.runs import column
from test.synthetic import WHEELS, Robot, merged, stamp


def recorded(stream, parameters=drive.PARAMETERS, truth=None):
    estimator = build_estimator(settings_from(parameters))
    recorder = Recorder(estimator, RunClock(), truth)
    for estimate in estimates(estimator, stream, 5.0, recorder.read, recorder.clock.read):
        recorder.add(estimate)
    return recorder


def test_time_runs_on_through_a_looping_bag_and_the_track_is_not_joined():
    recorder = recorded(drive.looped(drive.messages(12)))
    assert recorder.clock.duration_s == pytest.approx(24.0, abs=0.5)
    third_ns = drive.START_NS + 3 * 10**9
    assert recorder.clock.past_s(third_ns) == pytest.approx(3.0)
    assert recorder.clock.past_s(third_ns, after_s=5.0) == pytest.approx(15.0, abs=0.5)
    east = column(line_data(Plots(recorder).track()[-1], 1.0)["columns"][1])
    assert np.isnan(east).sum() == 1


def test_the_error_is_plotted_wherever_it_is_scored_even_before_the_first_fix():
    times_s = np.arange(1, 20)
    truth = Track(drive.START_NS + times_s * 10**9, np.array([*map(drive.true_position, times_s)]))
    recorder = recorded(drive.messages(20, fix_at=lambda time: time > 15), truth=truth)
    rows = next(Plots(recorder).errors()).lines[0].rows
    assert rows[:, 0] == pytest.approx(times_s[times_s >= 10])
    assert rows[0, 1] > 50.0 > 5.0 > rows[-1, 1]


def test_beacons_that_share_states_keep_their_own_names_and_biases():
    places = {f"b{k}": [30 * math.cos(k / 2), 30 * math.sin(k / 2), 0.0] for k in range(12)}
    robot, names = Robot(duration=40.0), list(places)

    def message(t, normal):
        name = names[(round(10 * t) % 6) + 6 * (t >= 20.0)]
        distance = math.dist(robot.pose(t).position, places[name]) + 0.3 * (name == "b10")
        return records.Range(stamp(t), name, distance + 0.05 * normal(), 0.1, 200.0, 0.05**2)

    uwb = {"type": "range", "topic": "/range", "beacons": places}
    stream = merged(robot.odometry(rate=5.0), robot.stream("/range", 10.0, message))
    recorder = recorded(stream, {"sensors": {"wheels": WHEELS, "uwb": uwb}})
    ranked = recorder.sensors["uwb"].beacons.ranked()
    assert sorted(log.name for log in ranked) == sorted(names)
    assert max(ranked, key=lambda log: log.bias[0]).name == "b10"
    assert sum(np.isnan(log.biases.rows()[-1, 1]) for log in ranked) == 12 - 10


def test_a_stray_stamp_does_not_stretch_the_time_axis():
    stream = drive.messages(12)
    stray = records.Odometry(drive.START_NS + 10**15, "odom", "base_link")
    stream.insert(30, ("/odom", stream[30][1], stray))
    assert recorded(stream).clock.duration_s == pytest.approx(12.0)


def test_a_strip_shows_a_sensor_as_faulty_while_it_is_judged_so():
    recorder = recorded([])
    for time_s in range(10):
        verdict = REJECTED if time_s in (2, 5) else FUSED
        outcome = Outcome("gps", stamp(time_s), verdict, fault="position" * (4 <= time_s < 7))
        recorder.read(Log(outcomes=[outcome]))
    states = recorder.sensors["gps"].states(9.0)
    assert {state: rows.tolist() for state, rows in states.items()} == {
        "rejected": [[2.0, 3.0]],
        "faulty": [[4.0, 7.0]],
        "silent": [],
    }


def test_the_page_names_the_channels_that_a_strip_shows_as_faulty():
    recorder = recorded([])
    assert page._faulty_channels(recorder) == ""
    for time_s, (fault, named) in enumerate(
        [("altitude", "altitude"), ("position and altitude", "altitude and position")]
    ):
        recorder.read(Log(outcomes=[Outcome("gps", stamp(time_s), REJECTED, fault=fault)]))
        assert f"as faulty: the {named} of gps." in page._faulty_channels(recorder)


def test_attitude_heading_and_height_readings_are_drawn_as_the_sensors_gave_them():
    attitude, heading = (0.2, -0.1, 2.0), 2.1
    down = inverse(from_euler(*attitude))
    field = rotate(inverse(from_euler(*attitude[:2], heading)), (0.0, 2e-5, -4e-5))
    stream = []
    for k in range(40):
        at, pressure = stamp(k / 10), 101_325.0 - 12.013 * (k % 2)  # A metre higher, every other.
        orientation, force = from_euler(*attitude), rotate(down, (0.0, 0.0, 9.81))
        imu = records.Imu(at, "", orientation, linear_acceleration=force)
        stream += [
            ("/imu", at, imu),
            ("/mag", at, records.MagneticField(at, "", field)),
            ("/air", at, records.FluidPressure(at, "", pressure)),
        ]
    kinds = {"imu": "imu", "mag": "magnetometer", "air": "barometer"}
    sensors = {name: {"type": kind, "topic": f"/{name}"} for name, kind in kinds.items()}
    plots = Plots(recorded(stream, {"model": "inertial", "sensors": sensors})).motion()
    drawn = {(plot.key, line.name): line.rows[5:, 1] for plot in plots for line in plot.lines}
    for axis, value in zip(("roll", "pitch", "yaw"), attitude):
        assert drawn[axis, "imu"] == pytest.approx(math.degrees(value), abs=0.01)
    assert drawn["yaw", "mag"] == pytest.approx(math.degrees(heading), abs=1.0)
    assert np.abs(np.diff(drawn["z", "air, shifted"])) == pytest.approx(1.0, abs=0.01)
    assert abs(np.mean(drawn["z", "air, shifted"]) - np.mean(drawn["z", "estimate"])) < 0.6


def test_a_reading_is_moved_from_its_mount_to_the_base():
    gps = drive.PARAMETERS["sensors"]["gps"] | {"mount": [5.0, 0.0, 0.0, 0.0, 0.0, 0.0]}
    parameters = drive.PARAMETERS | {"sensors": drive.PARAMETERS["sensors"] | {"gps": gps}}
    recorder = recorded(drive.messages(30, sigma=0.0, antenna_ahead=5.0), parameters)
    time_s, *place = Plots(recorder).track()[0].rows[-1]
    assert place == pytest.approx(drive.true_position(time_s)[:2], abs=0.3)


def test_a_position_far_from_the_origin_keeps_its_millimetres():
    northings = 5_300_000.0 + np.array([0.001, 0.002, 250.003])
    assert column(column_data(northings)) == pytest.approx(northings, abs=1e-4, rel=0)
