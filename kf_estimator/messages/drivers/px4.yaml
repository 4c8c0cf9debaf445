# From PX4/px4_msgs a4a9864, and its branch release/1.14.
- message: px4_msgs/SensorGps
  sensors:
    gps:
      fields:
        # Microseconds: since 1970 if the bridge synchronises clocks, and otherwise since boot.
        stamp: &stamp timestamp * 1e-6 if timestamp > 1e15
        latitude: latitude_deg else lat * 1e-7
        longitude: longitude_deg else lon * 1e-7
        altitude: altitude_ellipsoid_m else alt_ellipsoid * 1e-3
        position_sigma: eph
        altitude_sigma: epv
        valid: fix_type in 2 3 4 5 6  # 8 is extrapolated.
    twist:
      velocity_frame: enu
      fields:
        stamp: *stamp
        vx: vel_e_m_s
        vy: vel_n_m_s
        vz: -vel_d_m_s
        velocity_sigma: s_variance_m_s  # An accuracy, despite its name.
        valid: fix_type in 2 3 4 5 6 and vel_ned_valid
# The body's axes are forward, right and down.
- message: px4_msgs/SensorCombined
  sensors:
    imu:
      fields:
        stamp: *stamp
        vroll: gyro_rad[0]
        vpitch: -gyro_rad[1]
        vyaw: -gyro_rad[2]
        ax: accelerometer_m_s2[0]
        ay: -accelerometer_m_s2[1]
        az: -accelerometer_m_s2[2]
- message: px4_msgs/VehicleMagnetometer
  sensors:
    magnetometer:
      fields:
        stamp: *stamp
        field_x: magnetometer_ga[0] * 1e-4
        field_y: -magnetometer_ga[1] * 1e-4
        field_z: -magnetometer_ga[2] * 1e-4
- message: px4_msgs/VehicleAirData
  sensors:
    barometer:
      fields: {stamp: *stamp, pressure: baro_pressure_pa}
- message: px4_msgs/VehicleGlobalPosition
  role: estimate
  what: the autopilot's solution
  sensors:
    gps:
      fields:
        stamp: *stamp
        latitude: lat
        longitude: lon
        altitude: alt_ellipsoid
        position_sigma: eph
        altitude_sigma: epv
        valid: not dead_reckoning
- message:
    - px4_msgs/VehicleLocalPosition
    - px4_msgs/VehicleOdometry
    - px4_msgs/VehicleAttitude
    - px4_msgs/Estimator*
  role: estimate
  what: the autopilot's solution
- message: [px4_msgs/HomePosition, px4_msgs/*Setpoint*]
  role: other
  what: a stored place or a target, not where the vehicle is
- message: [px4_msgs/TransponderReport, px4_msgs/FollowTarget, px4_msgs/TargetGnss]
  role: other
  what: about another vehicle
