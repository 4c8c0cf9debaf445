# From novatel/novatel_oem7_driver 8586d57 and swri-robotics/novatel_gps_driver b37e9c8.
- message: [novatel_oem7_msgs/BESTGNSSPOS, novatel_oem7_msgs/BESTPOS]
  sensors:
    gps:
      fields:
        latitude: lat
        longitude: lon
        altitude: hgt + undulation else hgt
        position_sigma: lat_stdev / 2 + lon_stdev / 2
        altitude_sigma: hgt_stdev
        valid: &solved sol_status.status == 0 and pos_type.type != 0
- message: novatel_oem7_msgs/BESTVEL
  sensors:
    twist:
      velocity_frame: enu
      fields:
        speed: hor_speed
        course: trk_gnd * -deg + 90 * deg
        vz: ver_speed
        valid: sol_status.status == 0 and vel_type.type != 0
- message: novatel_oem7_msgs/HEADING2
  sensors:
    heading:
      fields:
        yaw: heading * -deg + 90 * deg
        orientation_sigma: heading_stdev * deg
        valid: *solved
- message: novatel_gps_msgs/NovatelPosition
  sensors:
    gps:
      fields:
        latitude: lat
        longitude: lon
        altitude: height + undulation else height
        position_sigma: lat_sigma / 2 + lon_sigma / 2
        altitude_sigma: height_sigma
        valid: &computed solution_status == SOL_COMPUTED
- message: novatel_gps_msgs/NovatelVelocity
  sensors:
    twist:
      velocity_frame: enu
      fields:
        speed: horizontal_speed
        course: track_ground * -deg + 90 * deg
        vz: vertical_speed
        valid: *computed
- message: [novatel_gps_msgs/NovatelHeading2, novatel_gps_msgs/NovatelDualAntennaHeading]
  sensors:
    heading:
      fields:
        yaw: heading * -deg + 90 * deg
        orientation_sigma: heading_sigma * deg
        valid: *computed
- message: [novatel_oem7_msgs/INSPVA*, novatel_oem7_msgs/INSSTDEV, novatel_gps_msgs/Ins*]
  role: estimate
  what: the receiver's inertial solution
