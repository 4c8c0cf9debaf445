# mower: a differential drive at 1 m/s that leaves its dock to mow five lanes.
# The simulator draws its errors from the values here, and each message states its own noise.
/**:
  ros__parameters:
    backend: ekf
    model: planar
    datum: [48.0, 11.0, 500.0]
    start:
      # The dock. With no heading to start from, it would be lost until someone had driven it.
      pose: [0.0, 0.0, 0.0]
      position_sigma: 0.05
      angle_sigma: 0.03
    publish:
      # The mower stops when it may be a third of a metre off its lane, at three sigmas.
      lost_position_sigma: 0.11
    motion:
      position_noise: 0.015
      heading_noise: 0.002
    sensors:
      # 50 Hz.
      imu:
        type: imu
        topic: imu/data
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        axes: [vyaw]
        gyro_scale_sigma: 0.0
        latency_sigma: 0.0
        gyro_bias: 0.005
        gyro_bias_walk: 5.0e-5
      # 50 Hz.
      wheels:
        type: odometry
        topic: odom
        speed_scale: 0.02
        turn_scale: 0.03
        turn_per_metre_sigma: 0.0
        latency_sigma: 0.0
      # 5 Hz, and silent from 8 s to 16 s and from 30 s to 58 s. A fix arrives 100 ms late.
      gps:
        type: gps
        topic: gps/fix
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        lever_arm_sigma: 0.005
        correlated_share: 0.5
        correlation_time: 20.0
        latency: 0.0
