"""The estimator on a bag: `ros2 launch kf_estimator bag.launch.py bag:=BAG config:=FILE`."""

import os
from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessExit, OnProcessIO
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

READY = b"Active. Waiting for readings"
"""The node's log line. Its first start compiles for a while, and would miss the bag's beginning."""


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
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The recording."),
            DeclareLaunchArgument("config", description="The settings file."),
            DeclareLaunchArgument("speed", default_value="1.0", description="Of the playback."),
            RegisterEventHandler(_play_when_ready()),
            RegisterEventHandler(OnProcessExit(on_exit=_end_the_other)),
            estimator,
        ]
    )


def _play_when_ready():
    waiting = [OpaqueFunction(function=_player)]

    def on_text(event):
        return waiting.pop() if waiting and READY in event.text else None

    return OnProcessIO(on_stdout=on_text, on_stderr=on_text)


def _player(context):
    given = context.launch_configurations
    bag = os.path.expanduser(given["bag"])  # noqa: PTH111 (A shell leaves ~ alone after `:=`.)
    options = ["--clock", "100", "--rate", given["speed"], "--delay", "1"]
    return [ExecuteProcess(cmd=["ros2", "bag", "play", bag, *options], output="screen")]


def _end_the_other(event, context):
    return None if context.is_shutdown else Shutdown(reason=f"{event.process_name} has ended")
