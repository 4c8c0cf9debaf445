# From inertialsense/inertial-sense-sdk 8a775686b.
- message: [inertial_sense_ros2/GPS, inertial_sense_ros/GPS]
  sensors:
    gps:
      fields:
        latitude: latitude
        longitude: longitude
        altitude: altitude
        position_sigma: h_acc
        altitude_sigma: v_acc
        # Bits 8 to 12: not none, dead reckoning, only the time, or a place that was entered.
        valid: status & 7936 not in 0 256 1280 1536
- message: [inertial_sense_ros2/DIDINS*, inertial_sense_ros/DID_INS*]
  role: estimate
  what: the unit's own solution
