# An outdoor ground robot with wheel odometry, an IMU and a GPS receiver.
# Change the topics, and remove any sensor that you do not have. There is no noise to tune: it comes
# from the messages' covariances or from defaults. docs/settings.md lists every setting.
/**:
  ros__parameters:
    # The default model suits level ground. On slopes, use this one:
    # model: spatial

    # Latitude, longitude and altitude of the map's origin. Without it, the first fix is the origin.
    # datum: [48.1374, 11.5755, 520.0]

    publish:
      # map -> odom -> base_link. If the wheel driver sends odom -> base_link, use `map_to_odom`.
      tf: all

    # Topics without a leading slash follow the node's namespace.
    sensors:
      wheels:
        type: odometry  # nav_msgs/Odometry. Its twist is fused.
        topic: odom
      imu:
        type: imu  # sensor_msgs/Imu. Its yaw rate is fused, and its heading if it has one.
        topic: imu/data
      gps:
        type: gps  # sensor_msgs/NavSatFix
        topic: gps/fix
        # Mounts come from /tf_static. Without that, give x, y, z, roll, pitch and yaw on the base.
        # mount: [0.0, 0.0, 0.5, 0.0, 0.0, 0.0]
