# quadrotor: a figure of eight, 4 m up, at up to 5 m/s. It starts on the move, with no start pose.
# The simulator draws its errors from the values here, and each message states its own noise.
/**:
  ros__parameters:
    backend: ekf
    model: inertial
    datum: [48.0, 11.0, 500.0]
    motion:
      gyro_noise_density: 0.001
      accelerometer_noise_density: 0.02
    sensors:
      # 100 Hz. It reports no orientation.
      imu:
        type: imu
        topic: imu/data
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        axes: [vroll, vpitch, vyaw, ax, ay, az]
        gyro_bias: 0.01
        gyro_bias_walk: 5.0e-5
        accelerometer_bias: 0.1
        accelerometer_bias_walk: 0.002
      # 10 Hz, like the barometer, the rangefinder and the camera.
      compass:
        type: magnetometer
        topic: imu/mag
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        compass_offset: 0.05
        compass_slow_error: 0.02
      barometer:
        type: barometer
        topic: pressure
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        offset_walk: 0.03
      # 5 Hz, with exact stamps.
      gps:
        type: gps
        topic: gps/fix
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        correlated_share: 0.5
        correlation_time: 20.0
        latency: 0.0
      # It points down, at flat ground.
      rangefinder:
        type: rangefinder
        topic: range
        mount: [0.0, 0.0, 0.0, 0.0, 1.5707963, 0.0]
        ground_walk: 0.0
      # It sees surveyed markers, so its pose is absolute.
      camera:
        type: pose
        topic: camera/pose
