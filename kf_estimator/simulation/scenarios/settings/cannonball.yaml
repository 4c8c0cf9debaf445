# A ball in flight. Gravity is a constant input, and the wind is noise on the acceleration.
/**:
  ros__parameters:
    backend: kf
    model: linear
    rate: 50.0
    motion:
      states: [px, py, vx, vy]
      period: 0.02
      A: [1.0, 0.0, 0.02, 0.0,
          0.0, 1.0, 0.0, 0.02,
          0.0, 0.0, 1.0, 0.0,
          0.0, 0.0, 0.0, 1.0]
      B: [0.0, -0.0002, 0.0, -0.02]
      input: [9.81]
      G: [0.0002, 0.0,
          0.0, 0.0002,
          0.02, 0.0,
          0.0, 0.02]
      Q: [4.0, 4.0]
      # The ball really starts at (0, 0), with vy = 10.
      start_mean: [0.0, 2.0, 5.0, 5.0]
      start_covariance: [4.0, 4.0, 25.0, 25.0]
      outputs: {x: px, z: py, vx: vx, vz: vy}
    sensors:
      position:
        type: linear
        topic: position
        message: geometry_msgs/msg/PointStamped
        fields: [point.x, point.z]
        H: [1.0, 0.0, 0.0, 0.0,
            0.0, 1.0, 0.0, 0.0]
        R: [0.09, 0.09]
        # The textbook filter takes every reading at its word.
        adapt: false
        soften: 1.0
        gate: 1.0
