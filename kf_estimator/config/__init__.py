"""From YAML or ROS parameters to checked settings, and from those to an estimator."""
