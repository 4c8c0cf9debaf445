import math
from typing import NamedTuple

import numpy as np
import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.messages import records
from kf_estimator.offline.playback import estimates
from kf_estimator.offline.smoothing import passes
from kf_estimator.sensors.priors import Odds
from test.fusion.explanations.test_beacons_and_wheels import twist_only
from test.offline.drive import looped
from test.synthetic import (
    DATUM,
    GPS,
    POSE,
    RANGES,
    WHEELS,
    Robot,
    changed,
    merged,
    seconds,
    stamp,
    without,
)

ROBOT = Robot(100.0)
ODOMETRY = ROBOT.odometry(5.0)


class Run(NamedTuple):
    times: np.ndarray
    causal: np.ndarray
    smoothed: np.ndarray
    """Like `causal`, the horizontal errors."""
    coverage: float
    passes: int

    def during(self, start, end=math.inf):
        return self.smoothed[(self.times >= start) & (self.times < end)]


def run(sensors, messages, claims=None, robot=ROBOT):
    """`claims` stand in for those of the causal run."""
    settings = settings_from({"datum": DATUM, "sensors": {"wheels": WHEELS, **sensors}})
    estimator, poses = build_estimator(settings), []
    logs = []
    causal = list(estimates(estimator, messages, 1.0, logs.append))
    histories = [*(each.history for log in logs for each in log.restarts), estimator.history]
    count = passes.smooth(
        lambda _: (build_estimator(settings), messages),
        histories if claims is None else [claims], 1.0, poses.append, covariances=True,
    )  # fmt: skip
    assert [each.stamp_ns for each in poses] == [each.stamp_ns for each in causal]
    times = np.array([seconds(each.stamp_ns) for each in poses])
    truth = np.array([robot.state(t)[:2] for t in times])
    errors = np.array([each.pose.position[:2] for each in poses]) - truth
    nees = [e @ np.linalg.solve(each.covariance, e) for e, each in zip(errors, poses)]
    causal_errors = np.array([each.position[:2] for each in causal]) - truth
    lengths = (np.linalg.norm(each, axis=1) for each in (causal_errors, errors))
    return Run(times, *lengths, float(np.mean(np.less(nees, 5.99))), count)


def claim(kind, since_s, until_s=None, sensor="gps"):
    until_ns = None if until_s is None else stamp(until_s)
    about = sensor, "position", f"{sensor}.position", frozenset("xy")
    return Fault(kind, *about, stamp(since_s), Odds(0.0), until_ns=until_ns)


def offset(metres, start, end=math.inf):
    return lambda t: (metres * (start <= t < end), 0.0, 0.0)


def rms(errors):
    return math.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize(
    ("sensor", "stream"),
    [(GPS, ROBOT.gps()), (POSE, ROBOT.poses(2.0)), (RANGES, ROBOT.ranges(4.0))],
    ids=["gps", "pose", "range"],
)
def test_sound_readings_are_smoothed_honestly_in_few_passes(sensor, stream):
    result = run({"position": sensor}, merged(ODOMETRY, stream))
    assert rms(result.during(10)) < 0.8 * rms(result.causal[10:])
    assert result.coverage > 0.85
    assert result.passes <= 3


def test_fixes_that_drift_as_an_outage_nears_do_not_bend_it(monkeypatch):
    drifting = ROBOT.gps(1.0, error=lambda t: (2.5 * (t - 30.0) * (30.0 < t < 60.0), 0.0, 0.0))
    bare = changed(without(drifting, 50.0, 70.0), position_covariance=records.UNKNOWN_3X3)
    iterated = run({"gps": GPS}, merged(ODOMETRY, bare), claims=[])
    monkeypatch.setattr(passes, "MOST_PASSES", 1)
    once = run({"gps": GPS}, merged(ODOMETRY, bare), claims=[])
    assert rms(iterated.smoothed) < 0.5 * rms(once.smoothed)
    assert iterated.coverage > 0.9


def test_a_beacon_that_reads_long_for_a_while_loses_weight_alone(monkeypatch):
    def reflected(message):
        return message.range + 0.4 * (message.frame == "a")

    messages = merged(ODOMETRY, changed(ROBOT.ranges(4.0), 40.0, 60.0, range=reflected))
    iterated = run({"uwb": RANGES}, messages, claims=[])
    monkeypatch.setattr(passes, "MOST_PASSES", 1)
    once = run({"uwb": RANGES}, messages, claims=[])
    assert rms(iterated.during(40, 60)) < 0.8 * rms(once.during(40, 60))


def test_wheels_that_stood_still_wrongly_do_not_outvote_the_fixes():
    stuck = changed(
        twist_only(ODOMETRY), 40.0, 55.0, linear=(0.0, 0.0, 0.0), angular=(0.0, 0.0, 0.0)
    )
    result = run({"gps": GPS}, merged(stuck, ROBOT.gps(noise=0.02)))
    assert result.during(10).max() < 0.2


def test_a_real_jump_stays_and_does_not_drag_the_track_before_it():
    result = run({"gps": GPS}, merged(ODOMETRY, ROBOT.gps(1.0, error=offset(1000.0, 30.0))))
    assert result.during(0, 30).max() < 1.0
    assert result.smoothed[-1] == pytest.approx(1000.0, abs=2.0)


def test_a_jump_away_and_back_is_taken_for_a_fault_of_the_sensor():
    messages = merged(ODOMETRY, ROBOT.gps(1.0, error=offset(30.0, 40.0, 60.0)))
    result = run({"gps": GPS}, messages, [claim(Claim.JUMPED, 40.0), claim(Claim.JUMPED, 60.0)])
    assert result.smoothed.max() < 1.5


def test_claims_that_later_readings_disprove_change_nothing():
    messages = merged(ODOMETRY, without(ROBOT.gps(1.0), 20.0, 50.0))
    needless = [claim(Claim.JUMPED, 50.0), claim(Claim.FAULTY, 70.0)]
    with_claims, plain = (run({"gps": GPS}, messages, each) for each in (needless, []))
    assert with_claims.smoothed == pytest.approx(plain.smoothed, abs=0.02)


def test_each_run_of_a_looped_bag_has_its_own_claims_and_weights():
    first = merged(ODOMETRY, ROBOT.gps(1.0, error=offset(1000.0, 30.0)))
    second = looped(merged(ODOMETRY, ROBOT.gps(1.0)))[len(first) :]
    result = run({"gps": GPS}, first + second)
    restart = int(np.argmin(np.diff(result.times))) + 1
    assert result.smoothed[restart - 1] > 900.0
    assert result.smoothed[restart:].max() < 1.0


def test_with_no_position_sensor_one_pass_is_enough():
    assert run({}, ODOMETRY[:50]).passes == 1
