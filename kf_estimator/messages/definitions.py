"""The fields of the types that sensors read and that ROS's common interfaces lack.

Bags recorded as SQLite before Iron hold no definitions, so these stand in for them.
"""


def _fields(kind: str, names: str) -> str:
    return "".join(f"{kind} {name}\n" for name in names.split())


_HEADER = "std_msgs/Header header\n"

DEFINITIONS = {
    "ackermann_msgs/msg/AckermannDrive": _fields(
        "float32", "steering_angle steering_angle_velocity speed acceleration jerk"
    ),
    "ackermann_msgs/msg/AckermannDriveStamped": _HEADER + "AckermannDrive drive\n",
    "gps_msgs/msg/GPSStatus": _HEADER
    + "uint16 satellites_used\nint32[] satellite_used_prn\nuint16 satellites_visible\n"
    + _fields("int32[]", "satellite_visible_prn satellite_visible_z")
    + _fields("int32[]", "satellite_visible_azimuth satellite_visible_snr")
    + "int16 status\n"
    + _fields("uint16", "motion_source orientation_source position_source"),
    "gps_msgs/msg/GPSFix": _HEADER
    + "GPSStatus status\n"
    + _fields("float64", "latitude longitude altitude track speed climb pitch roll dip time")
    + _fields("float64", "gdop pdop hdop vdop tdop err err_horz err_vert err_track err_speed")
    + _fields("float64", "err_climb err_time err_pitch err_roll err_dip")
    + "float64[9] position_covariance\nuint8 position_covariance_type\n",
}
