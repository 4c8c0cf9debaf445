import os
import signal
import subprocess
import sys
import time

import pytest

from kf_estimator.messages import records
from kf_estimator.ros.demo.loopback import loopback_environment
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.scenario import TRUTH_TOPIC
from test.ros.bench import Bench

pytestmark = pytest.mark.ros


@pytest.fixture
def simulator(monkeypatch, tmp_path, request):
    """It has said that it is waiting."""
    for name, value in (loopback_environment() | {"ROS_LOG_DIR": str(tmp_path)}).items():
        monkeypatch.setenv(name, value)
    command = [sys.executable, "-m", "kf_estimator.ros.simulator_node", "--ros-args"]
    command += ["-p", "seed:=7", "-p", "noise:=2", "-p", "duration:=1", "-p", "speed:=5"]
    root = request.config.rootpath
    with subprocess.Popen(command, cwd=root, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("Waiting for a subscriber" in line for line in process.stderr)
            yield process
        finally:
            process.kill()


def test_it_waits_for_a_sensors_subscriber_then_plays_the_whole_seeded_run(simulator):
    from kf_estimator.ros.demo.listener import Listener

    with Listener([TRUTH_TOPIC]) as watcher:
        time.sleep(0.5)
        with Listener(["odom"]) as reader:
            assert simulator.wait(60) == 0
            wheels, truths = reader.take(), watcher.take()
    run = Run(scenario_named("dubins"), seed=7, noise=2.0, duration_s=1.0)
    expected = [record.linear for topic, _, record in run.readings() if topic == "odom"]
    assert [tuple(message.linear) for _, message in wheels] == expected
    assert [tuple(m.position) for _, m in truths] == [truth.position for truth, _ in run.moments()]


def test_the_mower_obeys_cmd_vel_and_stops_when_that_ends(tmp_path, request):
    from geometry_msgs.msg import Twist, Vector3

    command = [sys.executable, "-m", "kf_estimator.ros.simulator_node", "--ros-args"]
    command += ["-p", "scenario:=mower", "-p", "wait:=false", "-p", "duration:=1e4"]
    with Bench() as bench:
        bench.clock_runs, truths = False, bench.heard(records.ODOMETRY, TRUTH_TOPIC)
        environment = os.environ | {"ROS_LOG_DIR": str(tmp_path)}
        process = subprocess.Popen(command, cwd=request.config.rootpath, env=environment)
        bench.callback(process.wait)
        bench.callback(process.kill)
        publisher = bench.publisher("geometry_msgs/msg/Twist", "cmd_vel")
        twist = Twist(linear=Vector3(x=0.4), angular=Vector3(z=-0.2))

        def moves_at(*wanted):
            found = truths and (truths[-1].linear[0], truths[-1].angular[2])
            return found == pytest.approx(wanted, abs=0.01)

        bench.until(lambda: moves_at(0.0, 0.0), "the truth")
        bench.until(lambda: moves_at(0.4, -0.2), "the motion", lambda: publisher.publish(twist))
        bench.until(lambda: moves_at(0.0, 0.0), "the stop")
        assert truths[-1].position[0] > 0.1


def test_ctrl_c_ends_it_quietly(simulator):
    simulator.send_signal(signal.SIGINT)
    assert simulator.wait(60) == 0
    assert "Traceback" not in simulator.stderr.read()


@pytest.mark.parametrize(("name", "status"), [("scenaro", 2), ("backend", 0)])
def test_a_misspelt_parameter_is_refused_but_not_the_estimators(name, status, tmp_path, request):
    command = [sys.executable, "-m", "kf_estimator.ros.simulator_node", "--ros-args"]
    command += ["-p", f"{name}:=ukf", "-p", "wait:=false", "-p", "duration:=0.1"]
    environment = os.environ | loopback_environment() | {"ROS_LOG_DIR": str(tmp_path)}
    done = subprocess.run(
        command, cwd=request.config.rootpath, env=environment, capture_output=True, timeout=60
    )
    assert done.returncode == status
    assert (b"'scenario'" in done.stderr) == bool(status)
