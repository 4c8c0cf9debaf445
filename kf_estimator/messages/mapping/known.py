"""The fields of common types, so that naming the type in `message` is enough."""

from kf_estimator.messages import records
from kf_estimator.messages.mapping import forms
from kf_estimator.messages.mapping.forms import FORMS, Form

QUATERNION_STAMPED = "geometry_msgs/msg/QuaternionStamped"
GPS_FIXES = ("gps_msgs/msg/GPSFix", "gps_common/msg/GPSFix")
"""The second is its name in ROS 1."""


def _parts(names: forms.Names, path: str) -> dict[str, str]:
    return {name: f"{path}{part}" for name, part in zip(names, "xyzw")}


def _pose(position: str, orientation: str) -> dict[str, str]:
    return _parts(forms.POSITION, position) | _parts(forms.QUATERNION, orientation)


def _twist(path: str) -> dict[str, str]:
    return _parts(forms.VELOCITY, f"{path}linear.") | _parts(forms.RATE, f"{path}angular.")


def _covariances(path: str, *quantities: str) -> dict[str, str]:
    return {f"{quantity}_covariance": f"{path}.covariance" for quantity in quantities}


_FIX = {
    **{name: name for name in ("latitude", "longitude", "altitude", "position_covariance")},
    "status": "status.status",
}
_FIX_VELOCITY = {
    "speed": "speed",
    "course": "track * -deg + 90 * deg",
    "vz": "climb",
    "velocity_sigma": "err_speed / 1.96",  # It is a 95% bound.
    "status": "status.status",
}

KNOWN: dict[Form, dict[str, dict[str, str]]] = {
    FORMS[records.NAV_SAT_FIX]: dict.fromkeys(GPS_FIXES, _FIX),
    FORMS[records.TWIST_WITH_COVARIANCE]: {
        **dict.fromkeys(GPS_FIXES, _FIX_VELOCITY),
        records.ODOMETRY: _twist("twist.twist.") | _covariances("twist", "velocity", "rate"),
        "geometry_msgs/msg/Twist": _twist(""),
        "geometry_msgs/msg/Vector3Stamped": _parts(forms.VELOCITY, "vector."),
    },
    FORMS[records.POSE_WITH_COVARIANCE]: {
        records.ODOMETRY: _pose("pose.pose.position.", "pose.pose.orientation.")
        | _covariances("pose", "position", "orientation"),
        "geometry_msgs/msg/Pose": _pose("position.", "orientation."),
        "geometry_msgs/msg/TransformStamped": _pose(
            "transform.translation.", "transform.rotation."
        ),
        records.POINT: _parts(forms.POSITION, "point."),
    },
    FORMS[records.ACKERMANN_DRIVE]: {
        "ackermann_msgs/msg/AckermannDrive": {"speed": "speed", "steering_angle": "steering_angle"}
    },
    forms.HEADING: {QUATERNION_STAMPED: _parts(forms.QUATERNION, "quaternion.")},
}
"""For each form, the fields by type of message."""
