"""The parameters of navsat_transform_node, whose work the `gps` sensor does."""

import math

from kf_estimator.migration.draft import Draft
from kf_estimator.migration.inputs import Input
from kf_estimator.migration.source import Node

_HEADING_KEYS = ("magnetic_declination_radians", "yaw_offset")
NEW_MAP = (
    "The map frame is now east-north-up, not a UTM grid turned to suit the heading. Coordinates "
    "saved in the old one may move; kf_estimator's ekf_node and navsat_transform_node keep them."
)
NO_UTM = "The map frame is itself the tangent plane at the datum, with no utm or local_enu frame."


def drop_zeroed_altitude(navsat: Node, inputs: list[Input]) -> None:
    if navsat.take("zero_altitude", bool, False):
        for each in inputs:
            if each.type == "gps":
                each.keep_axes(("x", "y"), "zero_altitude discarded the altitude.")


def put_datum(draft: Draft, navsat: Node) -> float:
    """Returns the datum's heading, by which the old map frame was turned."""
    for key in ("broadcast_utm_transform", "broadcast_cartesian_transform"):
        (navsat.change if navsat.take(key, bool, False) else navsat.leave)(key, NO_UTM)
    datum = navsat.take("datum", tuple[float, ...], ())
    if not navsat.take("wait_for_datum", bool, False):
        navsat.leave("datum", "wait_for_datum is not set, so it was ignored before too.")
        return 0.0
    if len(datum) != 3:
        navsat.leave("datum", "It is not a latitude, a longitude and a heading.")
        navsat.change("wait_for_datum", "Fixes are fused without waiting for the datum service.")
        draft.to_supply.append("`datum`: latitude, longitude, altitude. Else the first fix is it.")
        return 0.0
    latitude, longitude, heading = datum
    comment = "The third value is an altitude here. At 0, z is the receiver's altitude, as before."
    draft.put("datum", [latitude, longitude, 0.0], comment)
    if heading:
        navsat.change("datum", "Its heading does not turn the map, which is always east-north-up.")
    return float(heading)


def put_heading(draft: Draft, navsat: Node, sections: dict[str, Input], turn: float) -> None:
    """navsat_transform_node turned the map to suit the IMU. Here the IMU's heading is turned."""
    offset = turn + sum(navsat.take(key, float, 0.0) for key in _HEADING_KEYS)
    offset = round(math.remainder(offset, math.tau), 9)
    compasses = [
        section
        for section, each in sections.items()
        if each.type == "imu" and "yaw" in each.axes and f"{section}.pose_mode" not in draft.values
    ]
    if offset or not compasses or not navsat.take("use_local_cartesian", bool, False):
        draft.to_check.append(NEW_MAP)
    if not compasses:
        for key in _HEADING_KEYS:
            navsat.leave(key, "No IMU heading is fused.")
        draft.to_check.append(
            "No IMU heading is fused, so the heading is found once the robot moves. To have it at "
            f"rest, add yaw to the IMU's `axes` and set its `heading_offset` to {offset:g}."
        )
    for section in compasses if offset else ():
        comment = "The sum of the declination, yaw_offset and the datum's heading."
        draft.put(f"{section}.heading_offset", offset, comment)
