"""Why each key that has no counterpart is not carried over."""

import re

from kf_estimator.migration.navsat import NO_UTM
from kf_estimator.migration.source import INPUT_KEY, Node, Source

_REASONS = {
    "process_noise_covariance|dynamic_process_noise_covariance":
        "Process noise is learned from the readings. `motion` has its starting values.",
    "initial_estimate_covariance": "The first readings set the state and its covariance.",
    "sensor_timeout|predict_to_current_time|permit_corrected_publication":
        "The estimate is always predicted to the time of each output.",
    "transform_timeout": "A look-up never waits: it takes the latest transform.",
    "print_diagnostics": "/diagnostics is always published.",
    "debug|debug_out_file": "Record a bag, and read the report that `kf-estimator replay` writes.",
    "reset_on_time_jump": "A jump in time always restarts the estimate.",
    "stamped_control|control_config|(ac|de)celeration_limits": "No command is used.",
    "control_timeout|(ac|de)celeration_gains":
        "The motion follows a command within its limits, and dies away once commands stop.",
    "alpha|beta|kappa": "The state differs, and the defaults under `ukf` are chosen for it.",
    "qos_overrides": "They name the old nodes' topics. A sensor's QoS is under its `qos`.",
    r"\w+_nodelay|invert_tf|cartesian_frame_id": "It belongs to ROS 1.",
}  # fmt: skip
_NAVSAT_REASONS = {
    "use_local_cartesian|broadcast_(utm|cartesian)_transform(_as_parent_frame_?)?": NO_UTM,
    "delay|use_odometry_yaw": "Fixes are fused directly, and the heading is estimated with them.",
    "frequency": "Every fix is fused, and there is one output rate.",
    "publish_filtered_gps": "gps/filtered is published whenever a GPS is fused.",
}  # fmt: skip
_SHARED = {
    "frequency": 30.0, "two_d_mode": False, "odom_frame": "odom", "tf_prefix": "",
    "use_control": False, "initial_state": [0.0] * 15,
}  # fmt: skip
"""With their defaults. If the filters differ in one, the odom-frame estimate is not what it was."""


def not_carried_over(source: Source, changed: bool) -> dict[str, list[str]]:
    """For each reason, the keys that it holds for, with their nodes' names if there are several.

    Those that are `changed` in their meaning, or else the others.
    """
    _compare_filters(source)
    keys_by_reason: dict[str, list[str]] = {}
    for node in source.nodes:
        for key in node.values:
            reason = node.reasons.get(key) or _reason(source, node, key)
            if reason and (key in node.changed) == changed:
                label = node.label(key) if len(source.nodes) > 1 else key
                keys_by_reason.setdefault(reason, []).append(label)
    if source.strangers and not changed:
        keys_by_reason["Not a robot_localization filter or navsat node."] = source.strangers
    return keys_by_reason


def _compare_filters(source: Source) -> None:
    main, local = source.main, source.local
    for key, default in _SHARED.items():
        if local is None or key in local.changed | main.changed:
            continue
        if local.values.get(key, default) != main.values.get(key, default):
            for node in (local, main):
                node.change(
                    key, "One estimator replaces both filters, with the map-frame one's value."
                )


def _reason(source: Source, node: Node, key: str) -> str:
    """Empty for a key that is carried over."""
    main = source.main
    if node is source.local and key in main.taken and not INPUT_KEY.match(key):
        if main.values.get(key) == node.values[key]:
            return "" if key in main.changed else main.reasons.get(key, "")
        if key not in node.taken:
            return "One estimator replaces both filters, with the map-frame one's value."
    if node is source.navsat and node is not main and key == "use_sim_time":
        return ""
    if key in node.taken:
        return ""
    for pattern, reason in (_REASONS | (_NAVSAT_REASONS if node is source.navsat else {})).items():
        if re.fullmatch(pattern, key):
            return reason
    if (found := INPUT_KEY.match(key)) and not (
        found[0] in node.taken and node.values.get(found[0])
    ):
        return "That input has no topic or follows a gap in the numbers, so it was never read."
    return "robot_localization has no such parameter for this node."
