"""State estimation for ROS 2."""
