"""The estimator on a bag: `ros2 launch kf_estimator bag.launch.py bag:=BAG config:=FILE`."""

import math
import os
from contextlib import suppress
from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnProcessExit, OnProcessIO
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

READY = b"Active. Waiting for readings"
"""The node's log line. Its first start compiles for a while, and would miss the bag's beginning."""
PLAYER_READY = b"rosbag2_player"
"""In any line that the player logs."""
DISCOVERY_S = 1.0
"""The player stays paused this long, for the node to find it. With `--delay` instead, its clock
would run ahead meanwhile, and then fall back."""
RESUME = ["ros2", "service", "call", "/rosbag2_player/resume", "rosbag2_interfaces/srv/Resume"]
CLOCK_HZ, MOST_CLOCK_HZ = 100.0, 1000.0
"""In the bag's time, and in real time."""


def generate_launch_description():
    estimator = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(Path(__file__).with_name("estimator.launch.py"))),
        launch_arguments={
            "config": LaunchConfiguration("config"),
            "use_sim_time": "true",
            "autostart": "true",
            "namespace_tf": "false",
        }.items(),
    )
    resume = TimerAction(period=DISCOVERY_S, actions=[ExecuteProcess(cmd=RESUME, name="resume")])
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The recording."),
            DeclareLaunchArgument("config", description="The settings file."),
            DeclareLaunchArgument("speed", default_value="1.0", description="Of the playback."),
            OpaqueFunction(function=_check_speed),
            RegisterEventHandler(_once_logged(READY, OpaqueFunction(function=_player))),
            RegisterEventHandler(_once_logged(PLAYER_READY, resume)),
            RegisterEventHandler(OnProcessExit(on_exit=_end_the_other)),
            estimator,
        ]
    )


def _check_speed(context):
    text = context.launch_configurations["speed"]
    with suppress(ValueError):
        if 0.0 < float(text) < math.inf:
            return
    raise ValueError(f"speed must be a number above 0, not {text!r}.")


def _once_logged(text, action):
    waiting = [action]

    def on_text(event):
        return waiting.pop() if waiting and text in event.text else None

    return OnProcessIO(on_stdout=on_text, on_stderr=on_text)


def _player(context):
    given = context.launch_configurations
    bag = os.path.expanduser(given["bag"])  # noqa: PTH111 (A shell leaves ~ alone after `:=`.)
    clock_hz = min(CLOCK_HZ * max(float(given["speed"]), 1.0), MOST_CLOCK_HZ)
    options = ["--clock", str(clock_hz), "--rate", given["speed"], "--start-paused"]
    return [ExecuteProcess(cmd=["ros2", "bag", "play", bag, *options], output="screen")]


def _end_the_other(event, context):
    if context.is_shutdown or (event.cmd == RESUME and event.returncode == 0):
        return None
    return Shutdown(reason=f"{event.process_name} has ended")
