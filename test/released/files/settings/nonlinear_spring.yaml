# A mass on a spring with the force k1 z + k2 z², whose position is measured once a second.
/**:
  ros__parameters:
    backend: ekf
    model: kf_estimator.simulation.scenarios.nonlinear_spring:Spring
    rate: 20.0
    motion:
      k1: 4.0
      k2: 0.5
      # The model's own integration holds for short steps only. Try 1.0.
      max_step: 0.05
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
