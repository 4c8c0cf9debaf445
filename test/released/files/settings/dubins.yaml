# dubins: a car at 1 m/s on a figure of eight. No start pose is given.
# The simulator draws its errors from the values here, and each message states its own noise.
/**:
  ros__parameters:
    backend: ekf
    model: planar
    datum: [48.0, 11.0, 500.0]
    motion:
      # The speed is constant, the steering shakes, and the tyres slip a little.
      velocity_noise: 0.0
      rate_noise: 0.15
      position_noise: 0.02
      heading_noise: 0.001
    sensors:
      # 100 Hz. It reports no orientation, so the heading has to come from the motion.
      imu:
        type: imu
        topic: imu/data
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        axes: [vyaw]
        gyro_bias: 0.01
        gyro_bias_walk: 5.0e-5
      # 50 Hz.
      wheels:
        type: odometry
        topic: odom
        speed_scale: 0.03
        turn_scale: 0.03
        turn_bias: 0.01
      # 5 Hz, and silent from 30 s to 40 s. A fix arrives 200 ms after its stamp, which is exact.
      gps:
        type: gps
        topic: gps/fix
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        correlated_share: 0.5
        correlation_time: 20.0
        latency: 0.0
      # 10 Hz, to each beacon in turn.
      beacons:
        type: range
        topic: range
        scale: 0.01
        offset: 0.1
        beacons:
          beacon_0: [16.0, 9.0, 2.0]
          beacon_1: [-16.0, 9.0, 2.0]
          beacon_2: [-16.0, -9.0, 2.0]
          beacon_3: [16.0, -9.0, 2.0]
