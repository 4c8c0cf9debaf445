# A robot whose driver sends only its wheels' joint states, with a gyro. It gives the smooth
# odom -> base_link that SLAM or AMCL builds on. docs/settings.md lists every setting.
/**:
  ros__parameters:
    frames:
      world: odom

    # Topics without a leading slash follow the node's namespace.
    sensors:
      wheels:
        type: joints  # sensor_msgs/JointState
        topic: joint_states
        # With two joints a side, front first, it is a skid drive, or else set `drive: mecanum`.
        left: [left_wheel_joint]
        right: [right_wheel_joint]
        # Replace these with your robot's, in metres.
        wheel_radius: 0.1
        track_width: 0.4
      imu:
        type: imu  # sensor_msgs/Imu
        topic: imu/data
        axes: [vyaw]
