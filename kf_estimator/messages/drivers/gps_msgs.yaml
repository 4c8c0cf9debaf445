# From swri-robotics/gps_umd 4892806 and ros-drivers/nmea_msgs 3cc2a72.
- message: [gps_msgs/GPSFix, gps_common/GPSFix]
  sensors:
    gps:
      fields:
        latitude: latitude
        longitude: longitude
        altitude: altitude
        position_covariance: position_covariance
        status: status.status
    twist:
      velocity_frame: enu
      fields:
        speed: speed
        course: track * -deg + 90 * deg
        vz: climb
        velocity_sigma: err_speed / 1.96  # It is a 95% bound.
        status: status.status
# Degrees with no sign, as swri-robotics/novatel_gps_driver b37e9c8 parses the sentence.
- message: [nmea_msgs/Gpgga, novatel_gps_msgs/Gpgga]
  sensors:
    gps:
      fields:
        latitude: -lat if lat_dir == S and lat > 0 else lat
        longitude: -lon if lon_dir == W and lon > 0 else lon
        altitude: alt + undulation else alt
        valid: gps_qual not in 0 6 7  # No fix, dead reckoning, entered by hand.
- message: [nmea_msgs/Gprmc, novatel_gps_msgs/Gprmc]
  role: other
  what: a part of what Gpgga and the driver's fix hold
