"""The parameters of the filter as a whole."""

import math
import os
from dataclasses import asdict

from kf_estimator.config.output_settings import FrameSettings
from kf_estimator.config.settings import Settings
from kf_estimator.fusion.start import StartSettings
from kf_estimator.geometry.vectors import STANDARD_GRAVITY
from kf_estimator.messages import records
from kf_estimator.migration.draft import Draft
from kf_estimator.migration.source import Node, Source
from kf_estimator.models.layout import AXES, RATE, VELOCITY
from kf_estimator.models.planar import Planar

_FRAME_KEYS = {"map": "map_frame", "odom": "odom_frame", "base": "base_link_frame"}
_UNSTAMPED_RELEASES = ("foxy", "galactic", "humble", "iron", "jazzy")
"""Later ones made `stamped_control` the default."""
GRAVITY_RANGE = 0.05
"""m/s². Gravity is within this of the standard value anywhere on Earth."""
LONGEST_HISTORY_S = 600.0


def put_filter(draft: Draft, node: Node) -> None:
    name = node.name.lower()
    has_constants = not {"alpha", "beta", "kappa"}.isdisjoint(node.values)
    unscented = "ukf" in name or (has_constants and "ekf" not in name)
    draft.put("backend", "ukf" if unscented else "ekf")
    if "ukf" not in name and "ekf" not in name:
        draft.comments["backend"] = "The launch file chose between ekf and ukf. Either runs this."
    planar = node.take("two_d_mode", bool, False)
    draft.put("model", "planar" if planar else "spatial", f"two_d_mode was {str(planar).lower()}.")
    draft.put("rate", node.take("frequency", float, 30.0, above=0.0))
    if node.take("use_sim_time", bool, False):
        draft.put("use_sim_time", True)
    if node.take("disabled_at_startup", bool, False) and not node.in_place:
        draft.put("autostart", False, "The node waits to be configured and activated.")
        node.change("disabled_at_startup", "Lifecycle transitions replace the enable service.")
    _put_history(draft, node)
    gravity = node.take("gravitational_acceleration", float, STANDARD_GRAVITY)
    note = node.change if abs(gravity - STANDARD_GRAVITY) > GRAVITY_RANGE else node.leave
    note(
        "gravitational_acceleration", "Gravity is 9.80665 m/s². The estimated bias takes the rest."
    )


def put_command(draft: Draft, node: Node) -> None:
    if not node.take("use_control", bool, False):
        return
    chosen = node.take("control_config", tuple[bool, ...], ())
    flat = draft.values["model"] == "planar"
    axes = [axis for axis, used in zip(VELOCITY + RATE, chosen) if used]
    if not (axes := [axis for axis in axes if not flat or axis in Planar.axes]):
        node.leave("use_control", "control_config chooses no axis, so it was off before too.")
        return
    draft.comments["sensors.cmd_vel"] = "From use_control."
    draft.put("sensors.cmd_vel.type", "command")
    draft.put("sensors.cmd_vel.topic", "cmd_vel")
    recent = os.environ.get("ROS_DISTRO", "jazzy") not in _UNSTAMPED_RELEASES
    if node.take("stamped_control", bool, recent):
        draft.put("sensors.cmd_vel.message", records.TWIST)
    draft.put("sensors.cmd_vel.axes", axes)
    for key in ("acceleration_limits", "deceleration_limits"):
        if len(limits := node.take(key, tuple[float, ...], ())) == len(VELOCITY + RATE):
            draft.put(f"sensors.cmd_vel.{key}", [abs(limit) for limit in limits])
        else:
            node.leave(key, "It does not have 6 values, so it was ignored before too.")
    node.change("use_control", "A command counts only while no sensor measures that motion.")


def put_frames(draft: Draft, source: Source) -> None:
    node, local, usual = source.main, source.local, asdict(FrameSettings())
    names = {frame: node.take(key, str, usual[frame]) for frame, key in _FRAME_KEYS.items()}
    if not node.estimates_in_map:
        del names["map"]
        if not node.skips_odom:
            node.leave("map_frame", "The estimate is in the odom frame, so there is no map frame.")
        names["odom"] = node.take("world_frame", str, names["odom"])
    if local is not None and local.sends_tf:  # Another child of odom would have two parents.
        base = local.take("base_link_frame", str, usual["base"])
        if base != names["base"]:
            draft.to_check.append(
                f"The two filters had different base frames. The estimate is now that of {base}, "
                f"which the transform from odom leads to, and no longer of {names['base']}."
            )
        names["base"] = base
    for frame, name in names.items():
        draft.put(f"frames.{frame}", prefixed(node, name))
    draft.put("frames.world", "map" if node.estimates_in_map else "odom")
    label = node.take("base_link_frame_output", str, names["base"])
    if label != names["base"] and not node.in_place:
        node.change("base_link_frame_output", "The outputs name the frame that they describe.")


def prefixed(node: Node, frame: str) -> str:
    return "/".join([node.take("tf_prefix", str, "").strip("/"), frame.lstrip("/")]).lstrip("/")


def put_outputs(draft: Draft, source: Source) -> None:
    main, local = source.main, source.local
    sends, local_sends = main.sends_tf, local is not None and local.sends_tf
    odom = main.take("odom_frame", str, "odom")
    in_map = main.estimates_in_map or main.skips_odom
    if sends and not in_map and main.take("world_frame", str, odom) != odom:
        main.change("world_frame", "It is neither the map nor the odom frame, so no TF is sent.")
        sends = False
    if not sends:
        draft.put("publish.tf", "none")
    elif not main.estimates_in_map:
        draft.put("publish.tf", "all", "odom -> base.")
    elif local_sends:
        draft.put("publish.tf", "all", "A continuous odom -> base, and map -> odom.")
    else:
        draft.put("publish.tf", "map_to_odom", "Use `all` if no other node sends odom -> base.")
    if offset := main.take("transform_time_offset", float, 0.0):
        draft.put("publish.tf_time_offset", offset)
    if local is not None:
        draft.put("publish.local_odometry", True, "The odom-frame filter's output: odometry/local.")
        if local_sends and local.take("transform_time_offset", float, 0.0):
            local.change("transform_time_offset", "odom -> base carries the estimate's own stamp.")
    if local is not None and local_sends and not sends:
        draft.to_check.append("odom -> base is no longer sent: a map-frame estimate cannot alone.")
        draft.to_supply.append(
            f"A broadcaster of odom -> base: migrate {local.name} from a file of its own and run "
            "it as a second node, or set `publish.tf` to all if nothing else sends map -> odom."
        )
    filters = (main, local) if local else (main,)
    wanted = [node.take("publish_acceleration", bool, False) for node in filters]
    if any(wanted):
        draft.put("publish.acceleration", True)


def put_start(draft: Draft, node: Node, has_gps: bool) -> None:
    state = node.take("initial_state", tuple[float, ...], ())
    if state and len(state) != len(AXES):
        node.leave("initial_state", "It does not have 15 values, so it was ignored before too.")
    elif any(state) and has_gps:
        node.change("initial_state", "With GPS, the start pose is found from the readings.")
    elif any(state):
        if any(state[6:]):
            node.change("initial_state", "Only its pose is kept. The readings give the motion.")
        if any(state[:6]):
            draft.put("start.pose", list(state[:6]), "initial_state: x, y, z, roll, pitch, yaw.")
            _put_start_sigmas(draft, node)


def _put_start_sigmas(draft: Draft, node: Node) -> None:
    key, size, usual = "initial_estimate_covariance", len(AXES), asdict(StartSettings())
    values = node.take(key, tuple[float, ...], (0.0,) * size, lengths=(size, size * size))
    diagonal = values if len(values) == size else values[:: size + 1]
    # The customary 1e-9 was harmless only because the first reading overwrote the state.
    for name, variances in (("position_sigma", diagonal[:3]), ("angle_sigma", diagonal[3:6])):
        sigma = math.sqrt(max(*variances, 0.0))
        if sigma > usual[name]:
            draft.put(f"start.{name}", min(sigma, math.pi) if name == "angle_sigma" else sigma)
    node.leave(key, "Only pose variances above the defaults of `start` are kept.")


def _put_history(draft: Draft, node: Node) -> None:
    rewinds = node.take("smooth_lagged_data", bool, False)
    length, usual = abs(node.take("history_length", float, 0.0)), Settings.history
    if rewinds and length >= usual:
        draft.put("history", min(length, LONGEST_HISTORY_S))
        return
    for key in ("smooth_lagged_data", "history_length"):
        node.leave(key, f"Late readings are always fused, within a `history` of {usual:g} s.")
