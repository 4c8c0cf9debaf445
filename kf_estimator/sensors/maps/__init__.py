"""Occupancy maps, and the files of the ROS map server."""
