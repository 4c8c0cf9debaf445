"""The parameters of the filter as a whole."""

import math
from dataclasses import asdict

from kf_estimator.config.output_settings import FrameSettings
from kf_estimator.config.settings import Settings
from kf_estimator.fusion.start import StartSettings
from kf_estimator.migration.draft import Draft
from kf_estimator.migration.source import Node, Source
from kf_estimator.models.layout import AXES

_FRAME_KEYS = {"map": "map_frame", "odom": "odom_frame", "base": "base_link_frame"}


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
    if node.take("disabled_at_startup", bool, False):
        draft.put("autostart", False, "The node waits to be configured and activated.")
        draft.to_supply.append("Lifecycle transitions, in place of calls to the enable service.")
    _put_history(draft, node)


def put_frames(draft: Draft, node: Node) -> None:
    prefix = node.take("tf_prefix", str, "").strip("/")
    usual = asdict(FrameSettings())
    for frame, key in _FRAME_KEYS.items():
        name = node.take(key, str, usual[frame]).lstrip("/")
        if frame != "map" or node.estimates_in_map:
            draft.put(f"frames.{frame}", f"{prefix}/{name}" if prefix else name)
    draft.put("frames.world", "map" if node.estimates_in_map else "odom")
    if not node.estimates_in_map:
        node.leave("map_frame", "The estimate is in the odom frame, so there is no map frame.")
    base = node.take("base_link_frame", str, usual["base"])
    if node.take("base_link_frame_output", str, base) != base:
        node.leave("base_link_frame_output", "The outputs name the frame that they describe.")


def put_outputs(draft: Draft, source: Source) -> None:
    main, local = source.main, source.local
    sends = main.take("publish_tf", bool, True)
    local_sends = local is not None and local.take("publish_tf", bool, True)
    if not sends:
        draft.put("publish.tf", "none")
    elif not main.estimates_in_map:
        draft.put("publish.tf", "all", "odom -> base.")
    elif local_sends:
        draft.put("publish.tf", "all", "A continuous odom -> base, and map -> odom.")
    else:
        draft.put("publish.tf", "map_to_odom", "Use `all` if no other node sends odom -> base.")
    if local is not None and local_sends and not sends:
        local.leave("publish_tf", "A map-frame estimate cannot send odom -> base alone.")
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
        node.leave("initial_state", "With GPS, the start pose is found from the readings.")
    elif any(state):
        if any(state[6:]):
            node.leave("initial_state", "Only its pose is kept. The readings give the motion.")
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
        draft.put("history", length)
        return
    for key in ("smooth_lagged_data", "history_length"):
        node.leave(key, f"Late readings are always fused, within a `history` of {usual:g} s.")
