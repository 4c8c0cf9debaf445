"""Guesses `fields` for a type that has no profile, from the names and values of its fields."""

import math
import re
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

from kf_estimator.messages.mapping.formula import GUESS
from kf_estimator.messages.mapping.paths import own_stamp
from kf_estimator.offline.setup.leaves import Leaf, find, leaves_of
from kf_estimator.offline.setup.proposal import Proposal
from kf_estimator.offline.setup.topics import mentions
from kf_estimator.offline.setup.validity import guess_validity

_TO_SI = {"mm": " * 0.001", "cm": " * 0.01", "kmh": " / 3.6", "deg": " * deg"}
_TO_DEGREES = {"deg": "", "e7": " * 1e-7", "rad": " / deg"}
_SPEED_FACTORS = ("", " * 0.001", " * 0.01", " / 3.6", " * 0.5144")
_SIGMA = "acc|accuracy|std|stdev|stddev|std_dev|sigma|err|error"
_DVL = "dvl|doppler|bottom_track"
LEAST_RADIANS = 0.01
"""Simulators put their world at 0° north and 0° east. Little else is within 3° of there."""


def propose(messages: Sequence[Any], names: str) -> list[Proposal]:
    """The sensors that a sample of one topic can feed. `names` are those of it and of its type."""
    leaves = list({leaf.path: leaf for each in messages for leaf in leaves_of(each)}.values())
    single = [leaf for leaf in leaves if "[]" not in leaf.path]
    found = (
        _fix(single, messages),
        _world_velocity(single, messages) or _body_velocity(single, messages, names),
        _heading(single, messages, names),
        _imu(single),
        _drive(single),
        _sightings(leaves),
    )
    stamp = _stamp(single, messages[0])
    return [each._replace(fields={**each.fields, **stamp}) for each in found if each]


def marked(fields: Mapping[str, str]) -> dict[str, str]:
    return {name: text.removesuffix(GUESS) + GUESS for name, text in fields.items() if text}


def _in_si(leaf: Leaf, whole_unit: str = "") -> str:
    """A guess, unless the name gives the unit. `whole_unit` is the one to take for an integer."""
    unit = leaf.unit or (whole_unit if leaf.is_whole else "")
    return leaf.path + _TO_SI.get(unit, "") + ("" if leaf.unit else GUESS)


def _largest(leaf: Leaf, messages: Sequence[Any]) -> float:
    """Without placeholders that are not finite, or far beyond any count."""
    sizes = (abs(float(attrgetter(leaf.path)(each))) for each in messages)
    return max((size for size in sizes if size < 1e10), default=0.0)


def _fix(leaves: Sequence[Leaf], messages: Sequence[Any]) -> Proposal | None:
    latitude, longitude = find(leaves, "lat|latitude"), find(leaves, "lon|lng|long|longitude")
    if not (latitude and longitude):
        return None
    north, east = _largest(latitude, messages), _largest(longitude, messages)
    if latitude.unit in _TO_DEGREES:
        factors = [_TO_DEGREES[latitude.unit]]
    elif latitude.is_whole:
        factors = [" * 1e-7", " * 1e-6", " * 1e-9"]
    elif north <= math.pi / 2 and east <= math.tau:
        factors = [" / deg", ""] if max(north, east) > LEAST_RADIANS else ["", " / deg"]
    else:
        factors = [""]
    units = tuple(
        {
            "latitude": _signed(latitude.path + factor, find(leaves, "lat_dir|ns", kind=str), "S"),
            "longitude": _signed(
                longitude.path + factor, find(leaves, "lon_dir|ew", kind=str), "W"
            ),
        }
        for factor in factors
    )
    fields = dict(units[0]) if latitude.unit else marked(units[0])
    heights = (
        "alt(itude)?_ellipsoid|ellipsoid(al)?_height", "alt|altitude", "height|hgt",
        "(h|alt|altitude|height)_a?msl",
    )  # fmt: skip
    # As an integer, `eph` is MAVLink's dilution of precision.
    sigma = find(
        leaves,
        f"(h|hor|horz|horiz|horizontal|pos|position)_?({_SIGMA})(_x)?",
        f"(lat|latitude)_({_SIGMA})",
    ) or find(leaves, "eph", _SIGMA, kind=float)
    vertical = find(leaves, f"(v|ver|vert|vertical|alt|altitude|height|hgt)_?({_SIGMA})") or find(
        leaves, "epv", kind=float
    )
    lengths = {"altitude": find(leaves, *heights)}
    if covariance := find(leaves, "position_covariance", kind=object):
        fields["position_covariance"] = covariance.path
    else:
        lengths |= {"position_sigma": sigma, "altitude_sigma": vertical}
    fields |= {name: _in_si(leaf, "mm") for name, leaf in lengths.items() if leaf}
    valid = guess_validity(leaves, messages, "fix|gnss_fix|gnss|pos|position|llh|lat_lon", sigma)
    return Proposal("gps", fields | marked({"valid": valid}), units=units)


def _signed(text: str, hemisphere: Leaf | None, negative: str) -> str:
    return f"-{text} if {hemisphere.path} == {negative} else {text}" if hemisphere else text


def _stamp(leaves: Sequence[Leaf], message: Any) -> dict[str, str]:
    """A number that counts time has an unknown clock, so only a ROS time is taken."""
    seconds = [leaf.path for leaf in leaves if leaf.path.endswith(".nanosec")]
    lone = own_stamp(message) is None and len(seconds) == 1
    return {"stamp": seconds[0].removesuffix(".nanosec")} if lone else {}


def _speed_units(paths: Mapping[str, str], leaf: Leaf) -> tuple[dict[str, str], ...]:
    factors = _SPEED_FACTORS[1:] if leaf.is_whole else _SPEED_FACTORS
    return tuple(
        {name: path + factor for name, path in paths.items()}
        for factor in ([_TO_SI.get(leaf.unit, "")] if leaf.unit else factors)
    )


def _world_velocity(leaves: Sequence[Leaf], messages: Sequence[Any]) -> Proposal | None:
    east, north, up, down = (
        find(leaves, f"(v|vel|velocity)_?({way[0]}|{way})|{way}_(vel|velocity)")
        for way in ("east", "north", "up", "down")
    )
    if not (east and north):
        return None
    paths = {"vx": east.path, "vy": north.path}
    if vertical := up or down:
        paths["vz"] = ("" if up else "-") + vertical.path
    sigma = find(leaves, f"(s|speed|vel|velocity)_?({_SIGMA})")
    if sigma and sigma.is_whole == east.is_whole and sigma.unit == east.unit:
        paths["velocity_sigma"] = sigma.path
    units = _speed_units(paths, east)
    valid = guess_validity(leaves, messages, "fix|gnss_fix|gnss|vel|vel_ned|velocity", sigma)
    fields = (units[0] if east.unit else marked(units[0])) | marked({"valid": valid})
    return Proposal("twist", fields, {"velocity_frame": "enu"}, units=units)


def _body_velocity(leaves: Sequence[Leaf], messages: Sequence[Any], names: str) -> Proposal | None:
    parts = [find(leaves, f"(v|vel|velocity)_?{axis}") for axis in "xyz"]
    if not (mentions(names, _DVL) and parts[0] and all(parts)):
        return None
    units = _speed_units({f"v{a}": leaf.path for a, leaf in zip("xyz", parts) if leaf}, parts[0])
    valid = guess_validity(leaves, messages, "vel|velocity|bottom", find(leaves, "fom"))
    looking_down = [0.0, 0.0, 0.0, round(math.pi, 6), 0.0, 0.0]
    fields = marked({**units[0], "valid": valid})
    return Proposal("twist", fields, usual_mount=looking_down, units=units)


def _heading(leaves: Sequence[Leaf], messages: Sequence[Any], names: str) -> Proposal | None:
    """A receiver's solution has a `heading` too, which is its course."""
    angle = find(leaves, "(true_)?heading", kind=float)
    if not (angle and mentions(names, "heading|hdt|gphdt|dual")):
        return None
    in_degrees = angle.unit == "deg" or _largest(angle, messages) > math.tau
    fields = {
        "yaw": angle.path + " * deg" * in_degrees,
        "valid": guess_validity(leaves, messages, "heading", None),
    }
    return Proposal("heading", marked(fields))


def _imu(leaves: Sequence[Leaf]) -> Proposal | None:
    """Raw counts have no unit to go by, so only floats will do."""
    fields: dict[str, str] = {}
    for names, words in (
        (("vroll", "vpitch", "vyaw"), "g|gyr|gyro|gyroscope|angular_(velocity|rate)"),
        (("ax", "ay", "az"), "a|acc|accel|accelerometer|(linear_)?acceleration"),
    ):
        found = [find(leaves, f"({words})_?{axis}|{axis}_?({words})", kind=float) for axis in "xyz"]
        if not all(found):
            return None
        fields |= {name: _in_si(leaf) for name, leaf in zip(names, found) if leaf}
    return Proposal("imu", marked(fields))


def _drive(leaves: Sequence[Leaf]) -> Proposal | None:
    speed = find(leaves, "(vehicle_|linear_)?(speed|velocity)", kind=float)
    angle = find(leaves, "steer(ing)?(_angle)?", kind=float)
    if not (speed and angle):
        return None
    fields = {"speed": _in_si(speed), **marked({"steering_angle": _in_si(angle)})}
    return Proposal("ackermann", fields, units=_speed_units({"speed": speed.path}, speed))


def _sightings(leaves: Sequence[Leaf]) -> Proposal | None:
    name = find(leaves, "((landmark|marker|tag|fiducial)_)?ids?", kind=object)
    if name is None:
        return None
    array = name.path.rpartition("[]")[0]
    beside = [leaf for leaf in leaves if leaf.path.rpartition("[]")[0] == array]
    polar = {
        "range": find(beside, "(range|distance)s?", kind=object),
        "bearing": find(beside, "(bearing|azimuth)s?", kind=object),
    }
    point = {axis: find(beside, f"(position|translation|point)_{axis}") for axis in "xyz"}
    chosen = polar if any(polar.values()) else point
    # Tracked obstacles have ids and places too.
    marks = re.search("landmark|marker|tag|fiducial", name.path) or polar["bearing"]
    if not (marks and any(chosen.values())):
        return None
    fields = {key: _in_si(leaf) for key, leaf in chosen.items() if leaf}
    return Proposal("landmark", {"id": name.path, **fields})
