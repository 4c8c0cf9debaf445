# From dawonn/vectornav 2a2789e. A field is filled only if its bit is set in `group_fields`.
- message: vectornav_msgs/GpsGroup
  sensors:
    gps:
      fields:
        latitude: poslla.x
        longitude: poslla.y
        altitude: poslla.z
        position_sigma: posu.x / 2 + posu.y / 2
        altitude_sigma: posu.z
        valid: fix >= 2  # 1 is only the time.
    twist:
      velocity_frame: enu
      fields: {vx: velned.y, vy: velned.x, vz: -velned.z, velocity_sigma: velu, valid: fix >= 2 and group_fields & 128}
- message: [vectornav_msgs/InsGroup, vectornav_msgs/CommonGroup, vectornav_msgs/AttitudeGroup, vectornav/Ins]
  role: estimate
  what: the unit's own solution
- message: [sensor_msgs/NavSatFix, geometry_msgs/*WithCovarianceStamped]
  topic: ["*/vectornav/gnss", "*/vectornav/velocity_body", "*/vectornav/pose"]
  role: estimate
  what: the unit's own solution
