# A robot on a line. Its commanded speed comes as odometry, and its position as GPS.
/**:
  ros__parameters:
    backend: kf
    model: linear
    rate: 10.0
    datum: [42.29, -83.71, 270.0]
    motion:
      # dx/dt = u + w
      states: [x]
      A: [0.0]
      B: [1.0]
      Q: [0.25]
      start_mean: [0.0]
      start_covariance: [4.0]
    # For `backend: histogram`.
    histogram:
      low: [-60.0]
      high: [60.0]
      cells: [600]
    sensors:
      speed:
        type: control
        topic: odom
        message: nav_msgs/msg/Odometry
        fields: [twist.twist.linear.x]
      gps:
        type: gps
        topic: gps/fix
        axes: [x]
        mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        correlated_share: 0.0
        # The textbook filter takes every reading at its word.
        adapt: false
        soften: 1.0
        gate: 1.0
