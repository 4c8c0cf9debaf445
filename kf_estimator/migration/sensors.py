"""One input to one sensor."""

from kf_estimator.migration.draft import Draft
from kf_estimator.migration.gates import put_gate
from kf_estimator.migration.inputs import FIX_TYPES, Input
from kf_estimator.models.layout import ACCELERATION, AXES, DERIVATIVE, RATE, VELOCITY
from kf_estimator.models.planar import Planar
from kf_estimator.sensors.settings import QosSettings

GPS_TOPIC = "gps/fix"
"""What navsat_transform_node subscribes to unless it is remapped."""


def put_sensors(draft: Draft, inputs: list[Input], planar: bool) -> dict[str, Input]:
    """Returns the inputs that became sensors, by their sections."""
    has_gps = any(each.type in FIX_TYPES for each in inputs)
    sections: dict[str, Input] = {}
    for each in inputs:
        if planar:
            _flatten(each)
        if not each.axes:
            each.drop("The input has no axis that the planar model has.")
            continue
        section = f"sensors.{'gps' if each.type == 'gps' else each.key}"
        if section in sections:
            section += f"_{len(sections)}"
        sections[section] = each
        _put_sensor(draft, section, each, has_gps)
    return sections


def _put_sensor(draft: Draft, section: str, each: Input, has_gps: bool) -> None:
    mode = _pose_mode(draft, section, each, has_gps)
    draft.comments[section] = f"From {each.node.label(each.key)}."
    draft.put(f"{section}.type", each.type)
    if each.type == "gps":
        draft.put(f"{section}.topic", GPS_TOPIC, "SUPPLY THIS: the receiver's NavSatFix topic.")
        draft.to_supply.append(
            f"`{section}.topic`: the GPS receiver's NavSatFix topic, which your launch file remaps "
            f"to {GPS_TOPIC}. It replaces {each.topic}, taken to be navsat_transform_node's output."
        )
        comment = "navsat_transform_node also uses a fix whose status is unset (-2)."
        draft.put(f"{section}.accept_unknown_status", True, comment)
        draft.to_check.append(
            f"`{section}.accept_unknown_status` is true, so fixes whose status is unset (-2) are "
            "fused, as before. Remove it if the driver sends such messages while it has no fix."
        )
    elif each.topic:
        draft.put(f"{section}.topic", each.topic)
    else:
        draft.put(f"{section}.topic", each.key, "SUPPLY THIS: the old file names no topic.")
        draft.to_supply.append(
            f"`{section}.topic`: the topic that your launch file gives {each.key}."
        )
        draft.to_check.append(
            f"{each.node.label(each.key)} has axes but no topic. Supply `{section}.topic`, or "
            f"remove `{section}` if no launch file sets it either."
        )
    draft.put(f"{section}.axes", list(each.axes))
    if _partial_triples(each):
        draft.put(f"{section}.axes_frame", "sensor", "The names mean the sensor's own axes.")
    if mode != "absolute":
        draft.put(f"{section}.pose_mode", mode)
    if each.type == "twist":
        comment = "A twist stamped in the odom or map frame is turned into the base's, as before."
        draft.put(f"{section}.velocity_frame", "header", comment)
    if each.type == "imu":
        _put_gravity(draft, section, each)
    put_gate(draft, section, each)
    _put_queue(draft, section, each)
    if each.type == "odometry" and not each.take("pose_use_child_frame", bool, True):
        note = each.leave if DERIVATIVE.keys().isdisjoint(each.axes) else each.change
        note("pose_use_child_frame", "A pose is always that of the message's child frame.")


def _partial_triples(each: Input) -> tuple[str, ...]:
    """The chosen axes whose meaning depends on how the sensor is mounted."""
    partial = [triple for triple in (VELOCITY, RATE, ACCELERATION) if set(triple) - set(each.axes)]
    return tuple(axis for triple in partial for axis in triple if axis in each.axes)


def _flatten(each: Input) -> None:
    # The pitch rate of a sensor that lies on its side is the robot's yaw rate.
    turned = tuple(axis for axis in _partial_triples(each) if axis not in ACCELERATION)
    kept = Planar.axes + turned
    each.keep_axes((*kept, "ax", "ay"), "two_d_mode holds them at zero.", harmless=True)
    each.keep_axes(kept, "the planar model fuses no acceleration.")


def _pose_mode(draft: Draft, section: str, each: Input, has_gps: bool) -> str:
    differential, relative = (each.take(key, bool, False) for key in ("differential", "relative"))
    if each.type in FIX_TYPES or DERIVATIVE.keys().isdisjoint(each.axes):
        for suffix, chosen in (("differential", differential), ("relative", relative)):
            if chosen and each.type in FIX_TYPES:
                each.change(suffix, "A fix is absolute.")
            elif chosen:
                each.leave(suffix, "No axis of the pose is fused.")
        return "absolute"
    if differential:
        if relative:
            each.leave("relative", "Differential wins over it, as it did before.")
        return "differential"
    if {"x", "y", "yaw"}.isdisjoint(each.axes):
        return "relative" if relative else "absolute"
    return _mode_in_world(draft, section, each, has_gps, relative)


def _mode_in_world(draft: Draft, section: str, each: Input, has_gps: bool, relative: bool) -> str:
    """A position or heading may only be fused as it is if it is measured in our world frame."""
    if each.type == "imu":
        return "relative" if relative else "absolute"
    drifts = relative or (each.type == "odometry" and not each.in_map_frame)
    if each.in_odom_frame or (has_gps and drifts):
        if relative:
            each.change("relative", "The pose drifts against the map, so its changes are fused.")
        doubled = {axis for axis, rate in DERIVATIVE.items() if rate in each.axes}
        each.keep_axes(
            tuple(axis for axis in AXES if axis not in doubled), "its rate is fused already."
        )
        if DERIVATIVE.keys().isdisjoint(each.axes):
            return "absolute"
        draft.to_check.append(
            f"`{section}` is now differential, because its pose seems to drift against the map "
            "frame. If it is a pose in the map frame, set its `pose_mode` to absolute."
        )
        return "differential"
    if not (relative or each.node.in_place):
        if has_gps:
            draft.to_check.append(
                f"The pose of `{section}` must be in the new map frame, or in one that TF joins to "
                "it. Otherwise set its `pose_mode` to aligned."
            )
        elif each.type == "odometry" and each.node.estimates_in_map:
            draft.to_check.append(
                f"If the pose of `{section}` is in the odom frame, set its `pose_mode` to "
                "differential: the estimator does not transform a pose by its own map -> odom."
            )
    return "relative" if relative else "absolute"


def _put_gravity(draft: Draft, section: str, each: Input) -> None:
    includes_gravity = each.take("remove_gravitational_acceleration", bool, False)
    if set(ACCELERATION).isdisjoint(each.axes):
        each.leave("remove_gravitational_acceleration", "No acceleration is fused.")
        return
    draft.put(f"{section}.includes_gravity", includes_gravity)
    if not includes_gravity:
        key = f"{each.key}_remove_gravitational_acceleration"
        draft.to_check.append(
            f"`{key if each.node.in_place else f'{section}.includes_gravity'}` is false, so "
            "gravity is not removed, as before. "
            "If the IMU reads 9.8 m/s² at rest, as most do, set it to true."
        )


def _put_queue(draft: Draft, section: str, each: Input) -> None:
    depth, usual = each.take("queue_size", int, 0), QosSettings().depth
    if depth >= usual:
        draft.put(f"{section}.qos.depth", depth)
    else:
        each.leave("queue_size", f"The default `qos.depth` of {usual} loses fewer messages.")
