"""The estimator on a robot: `ros2 launch kf_estimator estimator.launch.py config:=robot.yaml`."""

import inspect

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

OVERRIDES = {
    "backend": (str, "kf, ekf, ukf, particle or histogram."),
    "use_sim_time": (bool, "Follow /clock."),
    "autostart": (bool, "False leaves the node to a lifecycle manager."),
}


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", description="The settings file."),
            DeclareLaunchArgument("namespace", default_value="", description="The robot's name."),
            DeclareLaunchArgument(
                "namespace_tf",
                default_value="true",
                choices=["true", "false"],
                description="Move /tf and /tf_static into the namespace, as Nav2 does.",
            ),
            *(
                DeclareLaunchArgument(
                    name, default_value="", description=f"{meaning} Default: as in the file."
                )
                for name, (_, meaning) in OVERRIDES.items()
            ),
            OpaqueFunction(function=_node, args=[_includer()]),
        ]
    )


def _includer():
    """The action that is including this file. `ros2 launch` uses one too."""
    callers = (each.frame.f_locals.get("self") for each in inspect.stack(0))
    return next((each for each in callers if isinstance(each, IncludeLaunchDescription)), None)


def _was_passed(context, includer, name):
    """launch cannot tell an argument from a configuration of that name in an outer file."""
    return includer is None or any(
        perform_substitutions(context, normalize_to_list_of_substitutions(passed)) == name
        for passed, _ in includer.launch_arguments
    )


def _node(context, includer):
    def given(name):
        # Nav2's files have an `autostart` of their own, which is meant for its lifecycle manager.
        if name == "autostart" and not _was_passed(context, includer, name):
            return ""
        return LaunchConfiguration(name).perform(context)

    # The file goes by path, so that the node's own loader reads it and names any mistake.
    parameters = {"config": ParameterValue(LaunchConfiguration("config"), value_type=str)}
    for name, (kind, _) in OVERRIDES.items():
        if given(name):
            parameters[name] = ParameterValue(LaunchConfiguration(name), value_type=kind)
    own_tf = [("/tf", "tf"), ("/tf_static", "tf_static")]
    node = Node(
        package="kf_estimator",
        executable="estimator_node",
        namespace=given("namespace") or None,
        parameters=[parameters],
        remappings=own_tf if given("namespace_tf") == "true" else [],
        output="screen",
    )
    return [node]
