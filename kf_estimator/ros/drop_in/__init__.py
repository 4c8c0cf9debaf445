"""`ekf_node`, `ukf_node` and `navsat_transform_node`, in place of robot_localization's."""
