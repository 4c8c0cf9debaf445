# A steered vehicle outdoors, whose base_link is the middle of its rear axle.
# docs/settings.md lists every setting.
/**:
  ros__parameters:
    # Topics without a leading slash follow the node's namespace.
    sensors:
      wheels:
        type: ackermann  # ackermann_msgs/AckermannDriveStamped, as measured and not as commanded.
        topic: ackermann_state
        wheelbase: 1.2  # Replace this with your vehicle's, in metres.
      gps:
        type: gps  # sensor_msgs/NavSatFix
        topic: gps/fix
      gps_velocity:
        type: twist  # geometry_msgs/TwistWithCovarianceStamped
        topic: gps/fix_velocity
        velocity_frame: enu
      # With two antennas, add their heading. Its mount's x axis is their baseline.
      # antennas:
      #   type: heading
      #   topic: gps/heading
