# Settings for kf_estimator, which `kf-estimator init` found in bag.
# They serve `kf-estimator replay --config` and the node alike. docs/settings.md lists
# every other setting.
/**:
  ros__parameters:
    # The odometry stays level, so this is a ground robot.
    model: planar
    # The origin is the first good fix of each run, unless a datum fixes it:
    # datum: [47.99998715, 11.0, 500.0]
    sensors:
      # 15 messages at 5 Hz.
      odometry:
        type: odometry
        topic: /odom
        # odometry never fills in its turn rate.
        axes: [vx, vy]
      # 75 messages at 25 Hz.
      imu:
        type: imu
        topic: /imu
        # The rates of imu are far too large: they seem to be in deg/s.
        rate_unit: deg/s
        # imu is mounted upside down: its -z axis points up, 176° from where its mount says.
        # Roll and pitch follow from gravity, and the yaw is a guess. Check it, and measure x, y
        # and z.
        mount: [0.0, 0.0, 0.0, 3.1416, 0.0, 0.0]
        # Right whatever the yaw. Remove it once that is checked.
        axes: [vyaw]
      # 6 messages at 2 Hz.
      # Taken to be at the base: its frame 'gps_link' is not in /tf_static.
      # If it is elsewhere, add `mount: [x, y, z, roll, pitch, yaw]`.
      gps:
        type: gps
        topic: /fix
