# Position and velocity, of which only the position is measured.
/**:
  ros__parameters:
    backend: kf
    model: linear
    rate: 1.0
    motion:
      states: [p, v]
      period: 1.0
      A: [1.0, 1.0, 0.0, 1.0]
      Q: [1.0, 1.0]
      start_mean: [0.0, 1.0]
      start_covariance: [1.0, 100.0]
      outputs: {x: p, vx: v}
    sensors:
      position:
        type: linear
        topic: position
        message: geometry_msgs/msg/PointStamped
        fields: [point.x]
        H: [1.0, 0.0]
        R: [1.0]
        # The textbook filter takes every reading at its word.
        adapt: false
        soften: 1.0
        gate: 1.0
