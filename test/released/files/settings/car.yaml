# A car with an IMU, a GPS receiver and its speed from the wheels. The base frame is the middle of
# the rear axle, with x forward. docs/settings.md lists every setting.
/**:
  ros__parameters:
    # Full 3D, predicted from the IMU. The heading is found from GPS once the car moves.
    model: inertial

    # Latitude, longitude and altitude of the map's origin. Without it, the first fix is the origin.
    # datum: [48.1374, 11.5755, 520.0]

    vehicle:
      # The rear axle moves neither sideways nor off the road, which holds the track in a tunnel.
      no_side_slip: true
      # Nothing drifts at a red light.
      zero_motion_at_rest: true

    # Topics without a leading slash follow the node's namespace.
    sensors:
      imu:
        type: imu  # sensor_msgs/Imu, with gravity in its acceleration.
        topic: imu/data
        # Not its orientation: a compass is no use inside a steel body, and bends mislead its tilt.
        axes: [vroll, vpitch, vyaw, ax, ay, az]
      gps:
        type: gps  # sensor_msgs/NavSatFix
        topic: gps/fix
        # Mounts come from /tf_static. Without that, give x, y, z, roll, pitch and yaw on the base.
        # mount: [1.0, 0.0, 1.5, 0.0, 0.0, 0.0]
      # Remove this sensor if the speed is not to be had.
      wheels:
        type: odometry  # nav_msgs/Odometry
        topic: odom
        axes: [vx]
