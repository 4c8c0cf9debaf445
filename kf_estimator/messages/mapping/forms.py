"""What `fields` may name for each record, and how the record is made from those values."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from kf_estimator.geometry.vectors import from_euler
from kf_estimator.messages import records
from kf_estimator.messages.mapping.paths import FieldError

Values = Mapping[str, Any]
Names = tuple[str, ...]

NOT_MEASURED = 1e6
"""The variance of an axis that no field gives, as drivers mark one."""
STANDING_SPEED = 0.3
"""m/s. Below this a receiver may give no course, and its speed is mostly noise."""

POSITION, EULER, QUATERNION = ("x", "y", "z"), ("roll", "pitch", "yaw"), ("qx", "qy", "qz", "qw")
VELOCITY, RATE, ACCELERATION = ("vx", "vy", "vz"), ("vroll", "vpitch", "vyaw"), ("ax", "ay", "az")
COURSE, PLACE = ("speed", "course"), ("latitude", "longitude")
_STANDS_FOR = {"qw": EULER, "course": VELOCITY[:2], "latitude": POSITION[:2], "altitude": ("z",)}


class Form(NamedTuple):
    build: Callable[[int, str, Values], Any]
    """From the stamp, the frame and the values."""
    readings: tuple[Names, ...]
    """The names of a group are given all or none, and at least one group is."""
    extras: Names = ()
    required: Names = ()
    lists: Names = ()
    """These have a value for each element of an array."""

    @property
    def names(self) -> Names:
        grouped = (name for group in self.readings for name in group)
        return tuple(dict.fromkeys((*self.required, *grouped, *self.extras)))

    def is_given(self, names: Collection[str]) -> bool:
        """Whether these names make a reading."""
        return any(set(group).issubset(names) for group in self.readings)

    def axes(self, names: Sequence[str]) -> set[str]:
        """The axes that these names measure, where they are the parts of a pose or a motion."""
        axes = {axis for name in names for axis in _STANDS_FOR.get(name, (name,))}
        if self.build in (_joints, _drive):
            return {*VELOCITY, "vyaw"}
        return axes.union(VELOCITY) if self.build is _odometry and "vx" in axes else axes


def _each(*names: str) -> tuple[Names, ...]:
    return tuple((name,) for name in names)


def _noise(*quantities: str) -> Names:
    return tuple(f"{each}_{kind}" for each in quantities for kind in ("sigma", "covariance"))


def _vector(values: Values, names: Names) -> tuple[float, ...]:
    return tuple(values.get(name, 0.0) for name in names)


def _variance(sigma: float) -> float:
    return sigma * sigma if sigma > 0.0 else 0.0


def _covariance(values: Values, quantity: str, given: Sequence[bool]) -> list[float]:
    """Three by three, from a sigma, one variance, a diagonal, a matrix, or that of a 6-vector."""
    stated = values.get(f"{quantity}_covariance", (_variance(values.get(f"{quantity}_sigma", 0)),))
    if len(stated) == 36:
        corner = 21 if quantity in ("orientation", "rate") else 0
        matrix = [stated[corner + 6 * row + column] for row in range(3) for column in range(3)]
    elif len(stated) == 9:
        matrix = list(stated)
    elif len(stated) in (1, 3):
        matrix = [0.0] * 9
        matrix[::4] = stated * (3 // len(stated))
    else:
        raise FieldError(f"{quantity}_covariance has {len(stated)} values, not 1, 3, 9 or 36")
    for axis in range(3):
        if not given[axis]:
            matrix[3 * axis : 3 * axis + 3] = matrix[axis::3] = [0.0] * 3
            matrix[4 * axis] = NOT_MEASURED
    return matrix


def _triple(values: Values, quantity: str, names: Names) -> tuple[records.Floats, records.Floats]:
    """A vector and its covariance."""
    given = [name in values for name in names]
    return _vector(values, names), tuple(_covariance(values, quantity, given))


def _orientation(values: Values) -> tuple[records.Floats, records.Floats]:
    if "qw" in values:
        return _vector(values, QUATERNION), tuple(_covariance(values, "orientation", [True] * 3))
    angles, covariance = _triple(values, "orientation", EULER)
    if not math.isfinite(sum(angles)):
        raise FieldError("orientation is not finite")
    return from_euler(*angles), covariance


def _six_by_six(upper: records.Floats, lower: records.Floats) -> records.Floats:
    zeros = (0.0,) * 3
    rows = [(*upper[k : k + 3], *zeros) for k in (0, 3, 6)]
    return sum(rows + [(*zeros, *lower[k : k + 3]) for k in (0, 3, 6)], ())


def _pose_part(values: Values) -> tuple[records.Floats, records.Floats, records.Floats]:
    position, of_position = _triple(values, "position", POSITION)
    orientation, of_orientation = _orientation(values)
    return position, orientation, _six_by_six(of_position, of_orientation)


def _along_course(values: Values) -> Values:
    speed, course, sigma = values["speed"], values["course"], values.get("velocity_sigma", 0.0)
    if math.isfinite(course):
        return {"vx": speed * math.cos(course), "vy": speed * math.sin(course)}
    if not abs(speed) < STANDING_SPEED:
        return {"vx": math.nan, "vy": math.nan}
    return {"vx": 0.0, "vy": 0.0, "velocity_sigma": sigma and math.hypot(sigma, speed)}


def _twist_part(values: Values) -> tuple[records.Floats, records.Floats, records.Floats]:
    if "course" in values:
        values = {**values, **_along_course(values)}
    linear, of_linear = _triple(values, "velocity", VELOCITY)
    angular, of_angular = _triple(values, "rate", RATE)
    return linear, angular, _six_by_six(of_linear, of_angular)


def _odometry(stamp_ns: int, frame: str, values: Values) -> records.Odometry:
    if "vx" in values:  # Wheels that give only a speed do not slide.
        values = {"vy": 0.0, "vz": 0.0, **values}
    parts = *_pose_part(values), *_twist_part(values)
    return records.Odometry(stamp_ns, frame, values.get("child_frame", ""), *parts)


def _imu(stamp_ns: int, frame: str, values: Values) -> records.Imu:
    parts = (
        _orientation(values),
        _triple(values, "rate", RATE),
        _triple(values, "acceleration", ACCELERATION),
    )
    fields = []
    for vector, covariance in parts:
        absent = all(variance == NOT_MEASURED for variance in covariance[::4])
        fields += [vector, records.ABSENT_3X3 if absent else covariance]
    return records.Imu(stamp_ns, frame, *fields)


def _fix(stamp_ns: int, frame: str, values: Values) -> records.NavSatFix:
    covariance = _covariance(values, "position", [True] * 3)
    if "altitude_sigma" in values:
        covariance[8] = _variance(values["altitude_sigma"])
    (latitude, longitude), altitude = _vector(values, PLACE), values.get("altitude", math.nan)
    status = 0 if values.get("status", 0) >= 0 else -1
    return records.NavSatFix(
        stamp_ns, frame, latitude, longitude, altitude, tuple(covariance), 0, status
    )


def _range(stamp_ns: int, frame: str, values: Values) -> records.Range:
    distance, least, most, sigma = _vector(values, ("range", "min_range", "max_range", "sigma"))
    return records.Range(stamp_ns, frame, distance, least, most, _variance(sigma))


def _pressure(stamp_ns: int, frame: str, values: Values) -> records.FluidPressure:
    variance = values.get("variance", _variance(values.get("sigma", 0.0)))
    return records.FluidPressure(stamp_ns, frame, values["pressure"], variance)


def _scan(stamp_ns: int, frame: str, values: Values) -> records.LaserScan:
    first, step, least = _vector(values, ("angle_min", "angle_increment", "range_min"))
    most = values["range_max"]
    return records.LaserScan(stamp_ns, frame, first, step, least, most, values["ranges"])


def _joints(stamp_ns: int, frame: str, values: Values) -> records.JointState:
    """One wheel a side, which the settings call `left` and `right`."""
    angles, speeds = (
        tuple(values[name] for name in (f"left_{kind}", f"right_{kind}") if name in values)
        for kind in ("angle", "speed")
    )
    return records.JointState(stamp_ns, frame, ("left", "right"), angles, speeds)


def _drive(stamp_ns: int, frame: str, values: Values) -> records.Drive:
    return records.Drive(stamp_ns, frame, values["speed"], values["steering_angle"])


def _sightings(stamp_ns: int, frame: str, values: Values) -> records.Sightings:
    names = values["id"]
    columns = [values.get(key, [None] * len(names)) for key in ("range", "bearing", *POSITION)]
    if any(len(column) != len(names) for column in columns):
        raise FieldError("the arrays of ids and of sightings differ in length")
    sightings = (
        records.Sighting(name, distance, bearing, None if x is None else (x, y, z or 0.0))
        for name, distance, bearing, x, y, z in zip(names, *columns)
    )
    return records.Sightings(stamp_ns, frame, tuple(sightings))


_ORIENTED = (QUATERNION, *_each(*EULER))
_POSES = (*_each(*POSITION), *_ORIENTED)
_TWISTS = (*_each(*VELOCITY, *RATE), COURSE)
_FIELD = ("field_x", "field_y", "field_z")

FORMS: dict[str, Form] = {
    records.ODOMETRY: Form(
        _odometry,
        _TWISTS[:-1] + _POSES,
        ("child_frame", *_noise("velocity", "rate", "position", "orientation")),
    ),
    records.IMU: Form(
        _imu,
        (*_each(*RATE, *ACCELERATION), *_ORIENTED),
        _noise("rate", "acceleration", "orientation"),
    ),
    records.NAV_SAT_FIX: Form(_fix, (PLACE,), ("altitude", *_noise("position"), "altitude_sigma")),
    records.POSE_WITH_COVARIANCE: Form(
        lambda t, f, v: records.Pose(t, f, *_pose_part(v)),
        _POSES,
        _noise("position", "orientation"),
    ),
    records.TWIST_WITH_COVARIANCE: Form(
        lambda t, f, v: records.Twist(t, f, *_twist_part(v)), _TWISTS, _noise("velocity", "rate")
    ),
    records.RANGE: Form(_range, _each("range"), ("min_range", "max_range", "sigma")),
    records.FLUID_PRESSURE: Form(_pressure, _each("pressure"), ("sigma", "variance")),
    records.MAGNETIC_FIELD: Form(
        lambda t, f, v: records.MagneticField(t, f, _vector(v, _FIELD)), (_FIELD[:2],), _FIELD[2:]
    ),
    records.LASER_SCAN: Form(
        _scan,
        (("ranges", "angle_min", "angle_increment", "range_max"),),
        ("range_min",),
        lists=("ranges",),
    ),
    records.JOINT_STATE: Form(
        _joints, (("left_angle", "right_angle"), ("left_speed", "right_speed"))
    ),
    records.ACKERMANN_DRIVE: Form(_drive, (("speed", "steering_angle"),)),
}
"""By the type whose record each makes."""

HEADING = Form(_imu, (("yaw",), QUATERNION), _noise("orientation"))
SIGHTINGS = Form(
    _sightings,
    (*_each("range", "bearing"), POSITION[:2]),
    ("z",),
    required=("id",),
    lists=("id", "range", "bearing", *POSITION),
)

SENSOR_FORMS: dict[str, Form] = {
    "odometry": FORMS[records.ODOMETRY],
    "joints": FORMS[records.JOINT_STATE],
    "ackermann": FORMS[records.ACKERMANN_DRIVE],
    "twist": FORMS[records.TWIST_WITH_COVARIANCE],
    "imu": FORMS[records.IMU],
    "magnetometer": FORMS[records.MAGNETIC_FIELD],
    "gps": FORMS[records.NAV_SAT_FIX],
    "range": FORMS[records.RANGE],
    "rangefinder": FORMS[records.RANGE],
    "landmark": SIGHTINGS,
    "barometer": FORMS[records.FLUID_PRESSURE],
    "depth": FORMS[records.FLUID_PRESSURE],
    "pose": FORMS[records.POSE_WITH_COVARIANCE],
    "heading": HEADING,
}
"""By the types of sensor that a driver's profile may feed."""
