"""Says what a topic would need, if it looks like a sensor and no reading can be made of it."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from kf_estimator.offline.setup.leaves import Leaf, words_of
from kf_estimator.offline.setup.topics import mentions

_SIGNS = (
    ("gps", "gps|gnss|pvt|navsat|llh|lla|latitude", "latitude and longitude, in degrees"),
    ("twist", "dvl|doppler|velocity|vel|speed|flow", "vx, vy or vz, in m/s"),
    ("imu", "imu|gyro|gyroscope|accel|accelerometer", "vroll, vpitch and vyaw, in rad/s"),
    ("joints", "encoder|encoders|ticks|wheel|wheels", "left_angle and right_angle, in radians"),
    ("odometry", "odom|odometry", "vx and vyaw, in m/s and rad/s"),
    ("heading", "heading|hdg|hdt|compass|yaw", "yaw, in radians"),
    ("magnetometer", "mag|magnetometer|magnetic", "field_x and field_y"),
    ("barometer", "baro|barometer|pressure", "pressure, in pascals"),
    ("pose", "depth|altitude|usbl|position|pose", "x, y or z, in metres"),
    ("range", "uwb|range|ranging|altimeter", "range, in metres"),
)
"""A type of sensor, the words that suggest it, and the readings that `fields` must give it."""
_HOUSEKEEPING = (
    "status|state|info|diagnostic|diagnostics|config|cfg|calib|calibration|battery|time|"
    "satellite|satellites|sat|rtcm|dop|error|temperature|temp|limit|limits"
)
MOST_NAMED = 8


def what_it_needs(topic: str, message_type: str, leaves: Sequence[Leaf]) -> str:
    """Empty unless the names of its type, its topic or its fields suggest a sensor."""
    numbers = [leaf for leaf in leaves if isinstance(leaf.value, Real | np.ndarray)]
    own = words_of(message_type.rpartition("/")[2]), topic.rpartition("/")[2]
    names = [each for each in own if not mentions(each, _HOUSEKEEPING)]
    if len(names) == len(own):
        names += [" ".join(leaf.name for leaf in numbers)]
    for name in names if numbers and not mentions(own[0], _HOUSEKEEPING) else ():
        for kind, words, readings in _SIGNS:
            if mentions(name, words):
                paths = [leaf.path for leaf in numbers[:MOST_NAMED]]
                return (
                    f"it looks like a sensor, but the fields and units of {message_type} are "
                    f"unknown. As a `{kind}` it needs `fields` for {readings}; it has "
                    f"{', '.join(paths)}{' and more' * (len(numbers) > MOST_NAMED)}"
                )
    return ""
