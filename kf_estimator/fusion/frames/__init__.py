"""TF without ROS: the tree of frames, and poses that are given in another frame."""
