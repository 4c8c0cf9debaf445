"""The checks of `checks.py`, on nodes that the launch file starts under `launch_testing`."""

import sys
import tempfile
import unittest
from importlib.util import find_spec
from pathlib import Path

import pytest

# `launch_test FILE` imports this file alone, and would find Python's own package named test.
sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from kf_estimator.ros.demo.loopback import loopback_environment
from test.ros import checks
from test.ros.bench import Bench
from test.ros.robot import SETTINGS, write_settings

launch_testing = pytest.importorskip("launch_testing")
# `launch_testing` imports each file as it lists a folder, so a skip at import would skip them all.
needs_tf = unittest.skipUnless(find_spec("tf2_msgs"), "tf2_msgs is not installed")

LAUNCH_FILE = Path(__file__).parents[2] / "launch" / "estimator.launch.py"


@pytest.mark.launch_test
def generate_test_description():
    from launch import LaunchDescription
    from launch.actions import GroupAction, IncludeLaunchDescription, SetEnvironmentVariable
    from launch.launch_description_sources import PythonLaunchDescriptionSource
    from launch_testing.actions import ReadyToTest

    environment, folder = loopback_environment(), tempfile.TemporaryDirectory()
    config = write_settings(Path(folder.name) / "robot.yaml", SETTINGS)
    actions = [SetEnvironmentVariable(name, value) for name, value in environment.items()]
    for namespace in "ab":
        arguments = {"config": str(config), "namespace": namespace, "use_sim_time": "true"}
        source = PythonLaunchDescriptionSource(str(LAUNCH_FILE))
        actions.append(
            GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())])
        )
    # The folder is removed once nothing refers to it.
    return LaunchDescription([*actions, ReadyToTest()]), {
        "environment": environment,
        "folder": folder,
    }


@needs_tf
class TestRunning(unittest.TestCase):
    def test_two_launched_robots_pass_every_check(self, environment):
        with Bench(environment) as bench:
            for check in checks.ALL:
                check(bench)


@needs_tf
@launch_testing.post_shutdown_test()
class TestEnded(unittest.TestCase):
    def test_both_nodes_exit_cleanly(self, proc_info):
        from launch_testing.asserts import assertExitCodes

        assertExitCodes(proc_info)
