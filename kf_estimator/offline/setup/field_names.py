"""Proposes `fields` for a driver's own message type, where its names leave no doubt."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

from kf_estimator.messages.mapping.paths import own_stamp

_UNITS = {
    "deg": "deg", "degrees": "deg", "rad": "rad", "e7": "e7", "mm": "mm", "cm": "cm", "m": "m",
    "mm_s": "mm", "mmps": "mm", "cm_s": "cm", "cmps": "cm", "m_s": "m", "mps": "m", "kmh": "kmh",
    "kph": "kmh", "dps": "deg", "deg_s": "deg", "rad_s": "rad", "m_s2": "m", "mps2": "m",
}  # fmt: skip
"""By the end of a field's name."""
_UNIT = re.compile(rf"(.+?)(?:_({'|'.join(_UNITS)}))?")
_TO_SI = {"mm": " * 0.001", "cm": " * 0.01", "kmh": " / 3.6", "deg": " * deg"}
_TO_DEGREES = {"e7": " * 1e-7", "rad": " / deg"}
_SIGMA = "acc|accuracy|std|stdev|stddev|std_dev|sigma|err|error"
MOST_DEPTH = 5


class Proposal(NamedTuple):
    type: str
    fields: dict[str, str]
    """Empty for a type whose fields are known."""
    settings: dict[str, Any] = {}  # noqa: RUF012  (never changed)


class _Leaf(NamedTuple):
    path: str
    name: str
    """The path in lower-case words, without its unit."""
    unit: str
    value: Any

    @property
    def is_whole(self) -> bool:
        return isinstance(self.value, Integral)

    def in_si(self, whole_unit: str = "", sign: str = "") -> str:
        """`whole_unit` is that of an integer whose name gives none."""
        unit = self.unit or (whole_unit if self.is_whole else "")
        return sign + self.path + _TO_SI.get(unit, "")


def propose(messages: Sequence[Any]) -> list[Proposal]:
    """The sensors that these messages, a sample of one topic, can feed."""
    leaves = list({leaf.path: leaf for each in messages for leaf in _leaves(each, "")}.values())
    single = [leaf for leaf in leaves if "[]" not in leaf.path]
    fix = _fix(single, messages)
    found = (fix, _velocity(single, fix), _imu(single), _drive(single), _sightings(leaves))
    return [each for each in found if each]


def _leaves(value: Any, path: str) -> Iterator[_Leaf]:
    if path.count(".") > MOST_DEPTH or path == "header" or path.endswith(".header"):
        return
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            if field.default is dataclasses.MISSING:  # The others are constants.
                yield from _leaves(getattr(value, field.name), f"{path}.{field.name}".lstrip("."))
    elif isinstance(value, list) and value and dataclasses.is_dataclass(value[0]):
        yield from _leaves(value[0], f"{path}[]")
    else:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|\W+", "_", path).lower()
        name, unit = _UNIT.fullmatch(words).groups()  # type: ignore[union-attr]
        yield _Leaf(path, name, _UNITS.get(unit, ""), value)


def _find(leaves: Sequence[_Leaf], *patterns: str, kind: Any = Real) -> _Leaf | None:
    """The field that the first pattern to match any ends the name of. None if several tie."""
    for pattern in patterns:
        found = [
            leaf
            for leaf in leaves
            if isinstance(leaf.value, kind) and re.fullmatch(pattern, _last_words(leaf, pattern))
        ]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def _last_words(leaf: _Leaf, pattern: str) -> str:
    """Its name without the sub-messages that it lies in, as far as the pattern allows."""
    steps = range(leaf.path.count(".") + 1)
    names = (next(_leaves(0, leaf.path.split(".", k)[-1])).name for k in steps)
    return next((name for name in names if re.fullmatch(pattern, name)), leaf.name)


def _fix(leaves: Sequence[_Leaf], messages: Sequence[Any]) -> Proposal | None:
    latitude, longitude = _find(leaves, "lat|latitude"), _find(leaves, "lon|lng|long|longitude")
    if not (latitude and longitude):
        return None
    # Receivers that send integers count degrees by 1e-7 and lengths in millimetres.
    whole_unit = "mm" if latitude.is_whole else ""
    fields = {
        name: leaf.path + _TO_DEGREES.get(leaf.unit or ("e7" if leaf.is_whole else ""), "")
        for name, leaf in (("latitude", latitude), ("longitude", longitude))
    }
    for name, patterns in (
        (
            "altitude",
            (
                "alt(itude)?_ellipsoid|ellipsoid(al)?_height",
                "alt|altitude",
                "height",
                "(h|alt|altitude|height)_a?msl",
            ),
        ),
        (
            "position_sigma",
            (
                f"eph|(h|hor|horz|horiz|horizontal|pos|position)_?({_SIGMA})",
                _SIGMA,
                f"(lat|latitude)_({_SIGMA})",
            ),
        ),
        ("altitude_sigma", (f"epv|(v|ver|vert|vertical|alt|altitude|height)_?({_SIGMA})",)),
    ):
        if leaf := _find(leaves, *patterns):
            fields[name] = leaf.in_si(whole_unit)
    if covariance := _find(leaves, "position_covariance", kind=object):
        fields = {name: text for name, text in fields.items() if not name.endswith("_sigma")}
        fields["position_covariance"] = covariance.path
    if status := _status(leaves, messages):
        fields["status"] = status
    return Proposal("gps", fields | _stamp(leaves, messages[0]))


def _status(leaves: Sequence[_Leaf], messages: Sequence[Any]) -> str:
    """An expression that is negative while there is no fix."""
    if leaf := _find(leaves, "status_status"):
        return leaf.path
    flag = _find(leaves, "(is_|fix_|position_)?valid|(has_|gnss_)?fix(_ok)?", kind=bool)
    if leaf := flag or _find(leaves, "(fix_|gps_)qual(ity)?"):
        return f"{leaf.path} - 1"
    if leaf := _find(leaves, "fix_type"):
        # u-blox and MAVLink count a 2D fix as 2 and a 3D one as 3. Others count any fix as 1.
        seen = {each.value for m in messages for each in _leaves(m, "") if each.path == leaf.path}
        return f"{leaf.path} - {2 if max(seen) > 2 else 1}"
    return ""


def _stamp(leaves: Sequence[_Leaf], message: Any) -> dict[str, str]:
    """A number that counts time has an unknown clock, so only a ROS time is taken."""
    seconds = [leaf.path for leaf in leaves if leaf.path.endswith(".nanosec")]
    lone = own_stamp(message) is None and len(seconds) == 1
    return {"stamp": seconds[0].removesuffix(".nanosec")} if lone else {}


def _velocity(leaves: Sequence[_Leaf], fix: Proposal | None) -> Proposal | None:
    east, north, up, down = (
        _find(leaves, f"(v|vel|velocity)_?({way[0]}|{way})|{way}_(vel|velocity)")
        for way in ("east", "north", "up", "down")
    )
    if not (east and north):
        return None
    fields = {"vx": east.in_si("mm"), "vy": north.in_si("mm")}
    if vertical := up or down:
        fields["vz"] = vertical.in_si("mm", "" if up else "-")
    if sigma := _find(leaves, f"(s|speed|vel|velocity)_?({_SIGMA})"):
        fields["velocity_sigma"] = sigma.in_si("mm")
    shared = {k: v for k, v in fix.fields.items() if k in ("status", "stamp")} if fix else {}
    return Proposal("twist", fields | shared, {"velocity_frame": "enu"})


def _imu(leaves: Sequence[_Leaf]) -> Proposal | None:
    """Raw counts have no unit to go by, so only floats will do."""
    fields: dict[str, str] = {}
    for names, words in (
        (("vroll", "vpitch", "vyaw"), "g|gyr|gyro|gyroscope|angular_(velocity|rate)"),
        (("ax", "ay", "az"), "a|acc|accel|accelerometer|(linear_)?acceleration"),
    ):
        found = [
            _find(leaves, f"({words})_?{axis}|{axis}_?({words})", kind=float) for axis in "xyz"
        ]
        if not all(found):
            return None
        fields |= {name: leaf.in_si() for name, leaf in zip(names, found) if leaf}
    return Proposal("imu", fields)


def _drive(leaves: Sequence[_Leaf]) -> Proposal | None:
    speed = _find(leaves, "(vehicle_|linear_)?(speed|velocity)", kind=float)
    angle = _find(leaves, "steer(ing)?(_angle)?", kind=float)
    if not (speed and angle):
        return None
    return Proposal("ackermann", {"speed": speed.in_si(), "steering_angle": angle.in_si()})


def _sightings(leaves: Sequence[_Leaf]) -> Proposal | None:
    name = _find(leaves, "((landmark|marker|tag|fiducial)_)?ids?", kind=object)
    if name is None:
        return None
    array = name.path.rpartition("[]")[0]
    beside = [leaf for leaf in leaves if leaf.path.rpartition("[]")[0] == array]
    polar = {
        "range": _find(beside, "(range|distance)s?", kind=object),
        "bearing": _find(beside, "(bearing|azimuth)s?", kind=object),
    }
    point = {axis: _find(beside, f"(position|translation|point)_{axis}") for axis in "xyz"}
    chosen = polar if any(polar.values()) else point
    # Tracked obstacles have ids and places too.
    marks = re.search("landmark|marker|tag|fiducial", name.path) or polar["bearing"]
    if not (marks and any(chosen.values())):
        return None
    fields = {key: leaf.in_si() for key, leaf in chosen.items() if leaf}
    return Proposal("landmark", {"id": name.path, **fields})
