# From SBG-Systems/sbg_ros2_driver 3460003.
- message: sbg_driver/SbgGpsPos
  sensors:
    gps:
      fields: &position
        latitude: latitude
        longitude: longitude
        altitude: altitude + undulation else altitude
        # Which of x and y is north depends on `use_enu`.
        position_sigma: position_accuracy.x / 2 + position_accuracy.y / 2
        altitude_sigma: position_accuracy.z
        valid: status.status == 0 and status.type != 0
- message: sbg_driver/SbgGpsVel
  sensors:
    twist:
      ask:
        velocity_frame: &axes "`ned`, or `enu` if the driver has `use_enu: true`"
      fields:
        vx: velocity.x
        vy: velocity.y
        vz: velocity.z
        velocity_sigma: velocity_accuracy.x / 2 + velocity_accuracy.y / 2
        valid: status.vel_status == 0 and status.vel_type != 0
- message: sbg_driver/SbgGpsHdt
  sensors:
    heading:
      ask: {orientation_reference: *axes}
      fields:
        yaw: true_heading * deg
        orientation_sigma: true_heading_acc * deg
        valid: status & 63 == 0
- message: sbg_driver/SbgEkfNav
  role: estimate
  what: the unit's own solution
  sensors:
    gps:
      fields: {<<: *position, valid: status.position_valid}
- message: [sbg_driver/SbgEkf*, sbg_driver/SbgShipMotion]
  role: estimate
  what: the unit's own solution
- message: [sbg_driver/SbgImuData, sbg_driver/SbgImuShort]
  role: other
  what: "in axes that depend on the driver's settings; record the Imu that it sends with `use_enu: true`"
