"""Types that a sensor reads through their profile, even if its settings name no `message`."""

QUATERNION_STAMPED = "geometry_msgs/msg/QuaternionStamped"
GPS_FIXES = ("gps_msgs/msg/GPSFix", "gps_common/msg/GPSFix")
"""The second is its name in ROS 1."""
