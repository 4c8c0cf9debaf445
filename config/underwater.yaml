# An underwater vehicle with an IMU, a Doppler velocity log and a pressure sensor. The surface is
# at z = 0. docs/settings.md lists every setting.
/**:
  ros__parameters:
    model: spatial
    frames:
      # Nothing here ties the vehicle to a map.
      world: odom

    # Topics without a leading slash follow the node's namespace.
    sensors:
      imu:
        type: imu  # sensor_msgs/Imu
        topic: imu/data
      dvl:
        type: twist  # geometry_msgs/TwistWithCovarianceStamped
        topic: dvl/twist
        axes: [vx, vy, vz]
      depth:
        type: depth  # sensor_msgs/FluidPressure
        topic: pressure
        density: 1025.0  # Fresh water has 1000.
