"""The checks of `test_node_pair.py`, on the nodes that `simulation.launch.py` starts."""

import os
import sys
import unittest
from itertools import chain
from pathlib import Path

import pytest

# `launch_test FILE` imports this file alone, and would find Python's own package named test.
sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from kf_estimator.ros.demo.loopback import loopback_environment
from kf_estimator.ros.demo.node_pair import received_until_the_end
from test.ros.pair_checks import CASES, DURATION_S, SEED, SPEED, TOPICS, check_heard, run_for

launch_testing = pytest.importorskip("launch_testing")

LAUNCH_FILE = Path(__file__).parents[2] / "launch" / "simulation.launch.py"


@pytest.mark.launch_test
@launch_testing.parametrize("backend", list(CASES))
def generate_test_description(backend):
    from launch import LaunchDescription
    from launch.actions import IncludeLaunchDescription
    from launch_testing.actions import ReadyToTest

    from kf_estimator.ros.demo.listener import Listener

    os.environ.update(loopback_environment())
    arguments = {"scenario": CASES[backend].scenario, "backend": backend, "stay": "true"}
    arguments.update(seed=str(SEED), duration=str(DURATION_S), speed=str(SPEED))
    included = IncludeLaunchDescription(str(LAUNCH_FILE), launch_arguments=arguments.items())
    return LaunchDescription([included, ReadyToTest()]), {"listener": Listener(TOPICS)}


class TestRunning(unittest.TestCase):
    def test_the_nodes_track_the_truth_at_the_set_rate(self, backend, listener, proc_info):
        run = run_for(backend)
        with listener:
            polls = received_until_the_end(listener.take, run, run.settings(backend).rate)
            check_heard(list(chain.from_iterable(polls)), backend)
        proc_info.assertWaitForShutdown("simulator_node", timeout=60)


@launch_testing.post_shutdown_test()
class TestEnded(unittest.TestCase):
    def test_both_nodes_exit_cleanly(self, proc_info):
        self.assertEqual([process.returncode for process in proc_info], [0, 0])
