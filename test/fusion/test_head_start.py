import pytest

from kf_estimator.compiled import COMPILED
from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.fusion.filtering import head_start, runner
from test.synthetic import IMU, WHEELS, Robot, merged


@pytest.mark.skipif(not COMPILED, reason="Numba is not in use")
def test_the_loop_runs_as_python_until_another_process_has_stored_it(monkeypatch):
    robot, calls, compiled = Robot(4.0), [], runner.fuse_compiled
    settings = settings_from({"sensors": {"wheels": WHEELS, "imu": IMU}})
    patient, hasty = build_estimator(settings), build_estimator(settings)
    stream = merged(robot.odometry(), robot.imu())

    def end_of(estimator, messages):
        for topic, arrival_ns, message in messages:
            estimator.receive(topic, message, arrival_ns)
        return estimator.estimate(estimator.newest_ns).position

    expected = end_of(patient, stream)
    monkeypatch.setattr(head_start, "is_loop_stored", lambda *_: False)
    monkeypatch.setattr(runner, "fuse_compiled", lambda *given: calls.append(1) or compiled(*given))
    hasty.warm_up(waits=False)
    end_of(hasty, stream[:10])
    assert not calls
    hasty._fuser.runner.head_start.wait()
    assert end_of(hasty, stream[10:]) == pytest.approx(expected, abs=1e-9)
    assert calls
    assert hasty._fuser.runner.head_start is None
