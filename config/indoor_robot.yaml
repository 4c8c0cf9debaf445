# An indoor robot with wheel odometry and an IMU. It gives the smooth odom -> base_link that SLAM or
# AMCL builds on; turn off the wheel driver's own transform. docs/settings.md lists every setting.
/**:
  ros__parameters:
    frames:
      # Nothing here ties the robot to a map, so map -> odom is left to another node.
      world: odom

    vehicle:
      # While the wheels stand, the heading stays put and the gyro's bias is learned.
      zero_motion_at_rest: true

    # Topics without a leading slash follow the node's namespace.
    sensors:
      wheels:
        type: odometry  # nav_msgs/Odometry. Its twist is fused.
        topic: odom
      imu:
        type: imu  # sensor_msgs/Imu
        topic: imu/data
        # Only the yaw rate: the steel of a building bends a compass.
        axes: [vyaw]
        # Mounts come from /tf_static. Without that, give x, y, z, roll, pitch and yaw on the base.
        # mount: [0.0, 0.0, 0.1, 0.0, 0.0, 0.0]
