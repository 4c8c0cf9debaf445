"""What the launch files make of their arguments, under the real `launch`."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from kf_estimator.ros.demo.loopback import loopback_environment
from test.ros.bench import PATIENCE_S
from test.ros.robot import SETTINGS, write_settings

pytest.importorskip("launch_testing")

FOLDER = Path(__file__).parents[2] / "launch"
OUTER = """
from launch import LaunchDescription
from launch.actions import *
from launch.event_handlers import OnProcessIO

def generate_launch_description():
    def end(event):
        if b"Active." in event.text or b"waiting to be" in event.text:
            return Shutdown()

    return LaunchDescription([
        DeclareLaunchArgument("autostart", default_value="true"),
        RegisterEventHandler(OnProcessIO(on_stderr=end)),
        IncludeLaunchDescription({file!r}, launch_arguments={arguments!r}.items()),
    ])
"""


def launched(folder, file, *arguments):
    """All that `ros2 launch` prints."""
    ros2 = [sys.executable, "-c", "import sys, ros2cli.cli; sys.exit(ros2cli.cli.main())"]
    return subprocess.run(
        [*ros2, "launch", str(file), *arguments],
        env=os.environ | loopback_environment() | {"ROS_LOG_DIR": str(folder)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=PATIENCE_S,
    ).stdout


@pytest.mark.parametrize("passed", [{}, {"autostart": "true"}])
def test_an_outer_files_autostart_overrides_the_settings_only_if_it_is_passed(tmp_path, passed):
    config = write_settings(tmp_path / "robot.yaml", SETTINGS | {"autostart": False})
    file, arguments = str(FOLDER / "estimator.launch.py"), {"config": str(config), **passed}
    (tmp_path / "outer.launch.py").write_text(OUTER.format(file=file, arguments=arguments))
    log = launched(tmp_path, tmp_path / "outer.launch.py")
    assert ("Active." if passed else "waiting to be configured") in log


def test_asking_for_a_missing_rviz_starts_nothing(tmp_path):
    from ament_index_python.packages import get_packages_with_prefixes

    if "rviz2" in get_packages_with_prefixes():
        pytest.skip("RViz is installed")
    log = launched(tmp_path, FOLDER / "simulation.launch.py", "rviz:=true")
    assert "needs RViz" in log
    assert "process started" not in log
