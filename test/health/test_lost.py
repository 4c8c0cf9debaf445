"""When the estimate must not be driven on, and when a silence is a fault."""

import math

import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.health.lost import LostWatch
from kf_estimator.health.monitor import Monitor
from kf_estimator.simulation.judging import paired
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run
from test.synthetic import GPS, IMU, POSE, WHEELS, Robot, changed, merged, run, stamp, without

ROBOT = Robot(12.0, speed=0.5)
ODOMETRY, RATES, POSES = ROBOT.odometry(50.0), ROBOT.imu(50.0), ROBOT.poses(2.0)
INDOOR = {"wheels": WHEELS, "imu": IMU, "map": POSE}
STEP_S = 0.05


class Watched:
    """The reason and each sensor's state, twenty times a second."""

    def __init__(self, sensors, *streams, limits=(), end_s=12.0, **settings):
        estimator = build_estimator(settings_from({"sensors": sensors, **settings}))
        self.monitor = monitor = Monitor(estimator)
        watch, waiting = LostWatch(estimator, monitor.carriers, *limits), merged(*streams)[::-1]
        self.reasons, self.stale = {}, {name: [] for name in sensors}
        for step in range(round(end_s / STEP_S)):
            time_s = round(step * STEP_S, 2)
            now_ns = stamp(time_s)
            while waiting and waiting[-1][1] <= now_ns:
                topic, arrival_ns, message = waiting.pop()
                estimator.receive(topic, message, arrival_ns)
            estimate = estimator.estimate(now_ns)
            monitor.read(estimator.take_log())
            if reason := watch.reason(estimate, now_ns):
                self.reasons[time_s] = reason
            for name in sensors if step % 2 else ():
                if monitor.sensor_status(name, now_ns).state == "stale":
                    self.stale[name].append(time_s)

    @property
    def span(self):
        """Of the one stretch in which it was lost."""
        first, last = min(self.reasons), max(self.reasons)
        assert len(self.reasons) == round((last - first) / STEP_S) + 1
        return first, last


def test_it_is_lost_until_the_first_pose_and_never_in_healthy_driving():
    watched = Watched(INDOOR, ODOMETRY, RATES, without(POSES, 0.0, 2.0))
    assert watched.span == (0.0, 1.95)
    assert set(watched.reasons.values()) == {"the position is unknown"}
    assert not any(watched.stale.values())


def test_it_is_lost_a_quarter_of_a_second_after_all_sensors_stop():
    watched = Watched(INDOOR, *(without(each, 6.01) for each in (ODOMETRY, RATES, POSES)))
    assert watched.span == (6.25, 11.95)
    assert watched.reasons[7.0] == "no usable readings come from wheels, map and imu"
    assert [min(times) for times in watched.stale.values()] == [6.25, 6.25, 8.05]


def test_a_slow_sensor_takes_over_from_a_fast_one_once_it_is_heard():
    assert Watched(INDOOR, without(ODOMETRY, 6.01), RATES, POSES).span == (6.25, 6.45)


@pytest.mark.parametrize("silent", [1, 2], ids=["gyro", "map"])
def test_the_silence_of_a_sensor_that_others_stand_in_for_loses_nothing(silent):
    streams = [
        without(s, 6.0) if k == silent else s for k, s in enumerate((ODOMETRY, RATES, POSES))
    ]
    watched = Watched(INDOOR, *streams)
    assert not watched.reasons
    assert [bool(times) for times in watched.stale.values()] == [k == silent for k in range(3)]


def test_messages_that_are_dropped_carry_nothing():
    wheels = changed(ODOMETRY, 6.01, linear=(math.nan,) * 3)
    assert Watched({"wheels": WHEELS, "imu": IMU}, wheels, RATES).span == (6.25, 11.95)


def test_a_timeout_that_is_set_replaces_the_default():
    watched = Watched({"wheels": WHEELS | {"timeout": 3.0}}, without(ODOMETRY, 6.01))
    assert watched.span[0] == min(watched.stale["wheels"]) == 9.05


def test_a_stream_that_comes_in_bursts_is_not_silent_between_them():
    bursts = [(topic, at + -at % 500_000_000, message) for topic, at, message in ODOMETRY]
    watched = Watched({"wheels": WHEELS}, bursts)
    assert not [time_s for time_s in (*watched.reasons, *watched.stale["wheels"]) if time_s > 2.0]


@pytest.mark.parametrize(
    ("limits", "word"), [((0.08, None), "position"), ((None, 0.008), "heading")]
)
def test_it_is_lost_while_a_sigma_is_over_its_limit(limits, word):
    robot = Robot(24.0, speed=2.0)
    streams = robot.odometry(), without(robot.poses(), 4.0, 20.0)
    exact = {"lever_arm_sigma": 0.0, "latency_sigma": 0.001, "known": {"misalignment_yaw": [0, 0]}}
    sensors = {"wheels": WHEELS, "map": POSE | exact}
    watched = Watched(sensors, *streams, limits=limits, end_s=24.0)
    assert f"the {word}'s sigma has passed" in watched.reasons[19.0]
    assert not [time_s for time_s in watched.reasons if 2.0 < time_s < 4.0 or time_s > 22.0]


def test_a_heading_is_waited_for_only_if_there_is_one_to_find():
    fixes = ROBOT.gps(5.0, noise=0.02)
    searching = Watched({"wheels": WHEELS, "gps": GPS}, ODOMETRY, fixes)
    assert set(searching.reasons.values()) == {"the heading is unknown"}
    assert searching.span[1] < 6.0
    assert not Watched({"gps": GPS}, fixes).reasons


def test_a_uniform_start_is_lost_until_the_belief_has_gathered():
    played = Run(scenario_named("corridor"))
    estimator = build_estimator(played.settings())
    monitor = Monitor(estimator)
    watch, judged = LostWatch(estimator, monitor.carriers), []
    for truth, estimate in paired(played, estimator, 1.0):
        monitor.read(estimator.take_log())
        error_m = abs(estimate.position[0] - truth.position[0])
        judged.append((watch.reason(estimate, truth.stamp_ns), error_m))
    assert judged[0][0] == "the position is unknown"
    assert not judged[-1][0]
    assert max(error_m for reason, error_m in judged if not reason) < 2.0


def localised(robot, last_s=math.inf):
    """As AMCL does: a pose after each quarter of a metre."""
    sent = []
    for each in without(robot.poses(noise=0.01), last_s):
        if not sent or math.dist(each[2].position, sent[-1][2].position) > 0.25:
            sent.append(each)
    return run({"sensors": INDOOR}, robot.odometry(noise=0.005), robot.imu(10.0), sent)


@pytest.mark.parametrize("speed", [0.0, 0.04], ids=["stands", "creeps"])
def test_a_localiser_may_be_quiet_while_the_robot_hardly_moves(speed):
    robot = Robot(40.0, speed=lambda t: speed + 0.5 * ((t < 10.0) | (t > 30.0)), turn=0.0)
    assert not localised(robot).troubles()


def test_a_localiser_that_stays_quiet_when_the_robot_drives_on_is_silent():
    robot = Robot(40.0, speed=lambda t: 0.5 * ((t < 10.0) | (t > 30.0)), turn=0.0)
    assert localised(robot, last_s=20.0).troubles() == {("stale", "map")}


def test_a_pose_source_is_not_excused_if_nothing_else_would_see_the_robot_move():
    standing = Robot(12.0, speed=0.0, turn=0.0)
    watched = Watched({"map": POSE}, without(standing.poses(10.0), 6.01))
    assert watched.span[0] == min(watched.stale["map"]) == 6.45
