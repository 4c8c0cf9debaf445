"""Runs a scenario through simulator_node and estimator_node.

ros2 launch kf_estimator simulation.launch.py scenario:=quadrotor backend:=ukf rviz:=true
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node

from kf_estimator.errors import SettingsError
from kf_estimator.simulation.registry import DEFAULT_SCENARIO, SCENARIOS, scenario_named
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.settings_file import write_settings

PACKAGE = "kf_estimator"
SWITCH = ["true", "false"]
ARGUMENTS = (
    ("scenario", DEFAULT_SCENARIO, "The scenario to play.", list(SCENARIOS)),
    ("backend", "", "The filter. Empty means the scenario's own.", None),
    ("seed", "0", "Seed of the random errors.", None),
    ("noise", "1.0", "Multiplies the standard deviation of the sensors' noise.", None),
    ("duration", "0.0", "Simulated seconds. 0 means the scenario's own.", None),
    ("speed", "1.0", "Simulated seconds in a real one, if the estimator keeps up.", None),
    ("namespace", "", "The namespace of the nodes and their topics.", None),
    ("rviz", "false", "Show the run, and go on until RViz is closed.", SWITCH),
    ("follower", "true", "Steer the mower. False leaves cmd_vel to a node of yours.", SWITCH),
    ("stay", "false", "Keep the estimator running when the scenario has ended.", SWITCH),
)
NUMBERS = {"seed": int, "noise": float, "duration": float, "speed": float}


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=meaning, choices=choices)
        for name, default, meaning, choices in ARGUMENTS
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])


def nodes(context):
    given = context.launch_configurations
    shown = given["rviz"] == "true"
    if shown and "rviz2" not in get_packages_with_prefixes():  # Before any node has started.
        raise SettingsError(
            "rviz:=true needs RViz. Leave it out, or run `sudo apt install ros-$ROS_DISTRO-rviz2`."
        )
    played = {name: number(name, given[name]) for name in NUMBERS}
    scenario = scenario_named(given["scenario"])
    run = Run(scenario, played["seed"], played["noise"], played["duration"] or None)
    followed = scenario.course is not None and given["follower"] == "true"
    # Another node's commands may come at any pace, so the clock cannot wait for them.
    played.update(scenario=scenario.name, lockstep=followed or scenario.course is None)
    folder = TemporaryDirectory(prefix="kf_estimator_")
    config = write_settings(run, given["backend"] or None, Path(folder.name))
    stays = shown or given["stay"] == "true"

    def node(executable, parameters, package=PACKAGE, ends_all=True, **more):
        return Node(
            package=package,
            executable=executable,
            namespace=given["namespace"] or None,
            parameters=[parameters],
            output="screen",
            on_exit=Shutdown() if ends_all else None,
            **more,
        )

    actions = [
        RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: folder.cleanup())),
        node("estimator_node", {"config": str(config), "use_sim_time": True}),
        node("simulator_node", played, ends_all=not stays),
    ]
    if followed:
        module = {"arguments": ["-m", f"{PACKAGE}.ros.follower_node"], "exec_name": "follower_node"}
        actions.append(node(sys.executable, {"scenario": scenario.name}, None, **module))
    if shown:
        layout = Path(get_package_share_directory(PACKAGE), "config", "simulation.rviz")
        actions.append(
            node("rviz2", {"use_sim_time": True}, "rviz2", arguments=["-d", str(layout)])
        )
    return actions


def number(name, text):
    try:
        return NUMBERS[name](text)
    except ValueError:
        kind = "a whole number" if NUMBERS[name] is int else "a number"
        raise SettingsError(f"{name} must be {kind}, not {text!r}.") from None
