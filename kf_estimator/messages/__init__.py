"""ROS messages as plain records, and their wire format. Imports no ROS."""
