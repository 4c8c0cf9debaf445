"""Why each key that has no counterpart is not carried over."""

import re

from kf_estimator.migration.source import INPUT_KEY, Node, Source

_REASONS = {
    "process_noise_covariance|dynamic_process_noise_covariance":
        "Process noise is learned from the readings. `motion` has its starting values.",
    "initial_estimate_covariance": "The first readings set the state and its covariance.",
    "sensor_timeout|predict_to_current_time|permit_corrected_publication":
        "The estimate is always predicted to the time of each output.",
    "transform_timeout": "Mounts are taken from /tf_static whenever they arrive.",
    "transform_time_offset": "Transforms carry the stamp of the estimate.",
    "print_diagnostics": "/diagnostics is always published.",
    "debug|debug_out_file": "Record a bag, and read the report that `kf-estimator replay` writes.",
    "reset_on_time_jump": "A jump in time always restarts the estimate.",
    "gravitational_acceleration": "Gravity is 9.80665 m/s². The estimated bias takes the rest.",
    "use_control|stamped_control|control_(timeout|config)|(ac|de)celeration_(limits|gains)":
        "Commands are not used in the prediction.",
    "alpha|beta|kappa": "The state differs, and the defaults under `ukf` are chosen for it.",
    "qos_overrides": "They name the old nodes' topics. A sensor's QoS is under its `qos`.",
    r"\w+_nodelay|invert_tf|cartesian_frame_id": "It belongs to ROS 1.",
    "use_local_cartesian|broadcast_(utm|cartesian)_transform(_as_parent_frame_?)?":
        "The map frame is itself the tangent plane at the datum. There is no UTM frame.",
    "delay|use_odometry_yaw": "Fixes are fused directly, and the heading is estimated with them.",
    "frequency": "Every fix is fused, and there is one output rate.",
    "publish_filtered_gps": "gps/filtered is published whenever a GPS is fused.",
}  # fmt: skip


def not_carried_over(source: Source) -> dict[str, list[str]]:
    """For each reason, the keys that it holds for, with their nodes' names if there are several."""
    keys_by_reason: dict[str, list[str]] = {}
    for node in source.nodes:
        for key in node.values:
            if reason := node.reasons.get(key) or _reason(source, node, key):
                label = node.label(key) if len(source.nodes) > 1 else key
                keys_by_reason.setdefault(reason, []).append(label)
    if source.strangers:
        keys_by_reason["Not a robot_localization filter or navsat node."] = source.strangers
    return keys_by_reason


def _reason(source: Source, node: Node, key: str) -> str:
    """Empty for a key that is carried over."""
    main = source.main
    if node is not main and key in main.taken and not INPUT_KEY.match(key):
        if main.values.get(key) == node.values[key]:
            return main.reasons.get(key, "")
        if node is source.local and key not in (
            "world_frame",
            "publish_tf",
            "publish_acceleration",
        ):
            return "One estimator replaces both filters, with the map-frame filter's value."
    if key in node.taken:
        return ""
    for pattern, reason in _REASONS.items():
        if re.fullmatch(pattern, key):
            return reason
    if (found := INPUT_KEY.match(key)) and not (
        found[0] in node.taken and node.values.get(found[0])
    ):
        return "That input has no topic or follows a gap in the numbers, so it was never read."
    return "robot_localization has no such parameter for this node."
