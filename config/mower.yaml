# A skid-steered mower or field robot with wheel odometry, an IMU and an RTK receiver.
# Change the topics. `kf-estimator calibrate` finds the antenna's place and the delays from a drive.
/**:
  ros__parameters:
    # The default model suits level ground. On slopes, with an IMU of 50 Hz or more, use this one:
    # model: inertial

    # Give a fixed origin, so that the lanes are in the same place every day.
    # datum: [48.1374, 11.5755, 520.0]

    publish:
      # map -> odom -> base_link. If the wheel driver sends odom -> base_link, use `map_to_odom`.
      tf: all

    # Topics without a leading slash follow the node's namespace.
    sensors:
      wheels:
        type: odometry  # nav_msgs/Odometry. Its twist is fused.
        topic: odom
        drive: skid  # Its wheels slide in every turn. That is no fault.
      imu:
        type: imu  # sensor_msgs/Imu
        topic: imu/data
      gps:
        type: gps  # sensor_msgs/NavSatFix
        topic: gps/fix
        # Mounts come from /tf_static. Measure how far ahead of the base the antenna is: no drive
        # tells that from where a skid steer pivots.
        # mount: [-0.25, 0.0, 0.8, 0.0, 0.0, 0.0]
