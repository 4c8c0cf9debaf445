# A robot somewhere in a corridor of 20 m, which has three doors that look alike.
/**:
  ros__parameters:
    backend: histogram
    model: linear
    rate: 5.0
    motion:
      states: [x]
      A: [0.0]
      B: [1.0]
      Q: [0.004]
    start:
      uniform: true
      low: [0.0]
      high: [20.0]
    histogram:
      low: [0.0]
      high: [20.0]
      cells: [200]
    sensors:
      wheels:
        type: control
        topic: odom
        message: nav_msgs/msg/Odometry
        fields: [twist.twist.linear.x]
      doors:
        type: detector
        topic: door
        places:
          first: [4.0, 0.0]
          second: [8.0, 0.0]
          third: [15.0, 0.0]
        reach: [0.5]
        chance: [0.9]
        false_alarm: 0.02
