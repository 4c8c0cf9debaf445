# A mass on a spring, m z'' + c z' + k z = u, with m = 1, c = 0.4 and k = 4.
/**:
  ros__parameters:
    backend: kf
    model: linear
    rate: 20.0
    motion:
      states: [z, v]
      # With no period, the model is continuous, and Q is a spectral density.
      A: [0.0, 1.0, -4.0, -0.4]
      B: [0.0, 1.0]
      G: [0.0, 1.0]
      Q: [0.04]
      start_mean: [1.0, 0.0]
      start_covariance: [0.04, 0.25]
      outputs: {x: z, vx: v}
    sensors:
      force:
        type: control
        topic: force
        message: geometry_msgs/msg/PointStamped
        fields: [point.x]
      position:
        type: linear
        topic: position
        message: geometry_msgs/msg/PointStamped
        fields: [point.x]
        H: [1.0, 0.0]
        R: [0.01]
        # The textbook filter takes every reading at its word.
        adapt: false
        soften: 1.0
        gate: 1.0
