"""The closed loop, on the three nodes that `simulation.launch.py` starts."""

import os
import sys
import unittest
from itertools import chain
from pathlib import Path

import pytest

# `launch_test FILE` imports this file alone, and would find Python's own package named test.
sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from kf_estimator.offline.evaluation.lane_keeping import drive_of, drive_on_the_truth
from kf_estimator.ros.demo.loopback import loopback_environment
from kf_estimator.ros.demo.node_pair import received_until_the_end
from kf_estimator.simulation.closed_loop import TOPICS
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run
from test.ros.mower_checks import check_lanes, check_stop

launch_testing = pytest.importorskip("launch_testing")

LAUNCH_FILE = Path(__file__).parents[2] / "launch" / "simulation.launch.py"
RUN = Run(scenario_named("mower"), seed=1, duration_s=62.0)


@pytest.mark.launch_test
def generate_test_description():
    from launch import LaunchDescription
    from launch.actions import IncludeLaunchDescription
    from launch_testing.actions import ReadyToTest

    from kf_estimator.ros.demo.listener import Listener

    os.environ.update(loopback_environment())
    arguments = {"scenario": "mower", "stay": "true", "speed": "20.0"}
    arguments.update(seed=str(RUN.seed), duration=str(RUN.duration_s))
    included = IncludeLaunchDescription(str(LAUNCH_FILE), launch_arguments=arguments.items())
    return LaunchDescription([included, ReadyToTest()]), {"listener": Listener(TOPICS)}


class TestRunning(unittest.TestCase):
    def test_the_mower_keeps_its_lanes_and_stands_while_it_is_lost(self, listener, proc_info):
        with listener:
            polls = received_until_the_end(listener.take, RUN, RUN.settings().rate)
            drive = drive_of(RUN, chain.from_iterable(polls))
        check_lanes(drive, drive_on_the_truth(RUN))
        check_stop(drive)
        proc_info.assertWaitForShutdown("simulator_node", timeout=60)


@launch_testing.post_shutdown_test()
class TestEnded(unittest.TestCase):
    def test_all_nodes_exit_cleanly(self, proc_info):
        self.assertEqual([process.returncode for process in proc_info], [0, 0, 0])
