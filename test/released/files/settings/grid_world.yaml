# A robot hops over a grid of 11 by 9 cells, and has one marker to find itself by.
/**:
  ros__parameters:
    backend: histogram
    model: grid
    rate: 1.0
    motion:
      slip: 0.1
      start_mean: [1.0, 1.0]
      start_covariance: [0.0, 0.0]
    histogram:
      low: [-0.5, -0.5]
      high: [10.5, 8.5]
      cells: [11, 9]
    sensors:
      moves:
        type: control
        topic: move
        message: geometry_msgs/msg/TwistStamped
        fields: [twist.linear.x, twist.linear.y]
      marker:
        type: detector
        topic: marker
        places:
          marker: [7.0, 5.0]
        # The marker's own cell, then its four neighbours.
        reach: [0.5, 1.1]
        chance: [0.95, 0.05]
        false_alarm: 0.0
