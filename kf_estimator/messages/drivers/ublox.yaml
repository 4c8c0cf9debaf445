# From KumarRobotics/ublox 577ef65 (ROS 2) and 4f107f3 (ROS 1), and aussierobots/ublox_dgnss 67178ed.
# Of several messages with one solution, `init` takes the one that comes first here.
- message: ublox_msgs/NavHPPOSLLH
  sensors:
    gps:
      fields: &precise
        latitude: lat * 1e-7 + lat_hp * 1e-9
        longitude: lon * 1e-7 + lon_hp * 1e-9
        altitude: height * 1e-3 + height_hp * 1e-4
        position_sigma: h_acc * 1e-4
        altitude_sigma: v_acc * 1e-4
        valid: not invalid_llh
- message: ublox_ubx_msgs/UBXNavHPPosLLH
  sensors:
    gps:
      fields: {<<: *precise, valid: not invalid_lat and not invalid_lon}
- message: [ublox_msgs/NavPVT, ublox_msgs/NavPVT7]
  sensors:
    gps:
      fields:
        <<: &position
          latitude: lat * 1e-7
          longitude: lon * 1e-7
          altitude: height * 1e-3
          position_sigma: h_acc * 1e-3
          altitude_sigma: v_acc * 1e-3
        valid: &fix fix_type in 2 3 4 and flags & 1  # 1 is dead reckoning, and 5 only the time.
    twist:
      velocity_frame: enu
      fields:
        <<: &velocity
          {vx: vel_e * 1e-3, vy: vel_n * 1e-3, vz: -vel_d * 1e-3, velocity_sigma: s_acc * 1e-3}
        valid: *fix
- message: ublox_ubx_msgs/UBXNavPVT
  sensors:
    gps:
      fields: {<<: *position, valid: &ubx_fix gps_fix.fix_type in 2 3 4 and gnss_fix_ok}
    twist:
      velocity_frame: enu
      fields: {<<: *velocity, valid: *ubx_fix}
# These two have no status. With no fix, the stated accuracy grows without bound.
- message: [ublox_msgs/NavPOSLLH, ublox_ubx_msgs/UBXNavPosLLH]
  sensors:
    gps:
      fields: {<<: *position, valid: h_acc < 100000}
- message: [ublox_msgs/NavVELNED, ublox_ubx_msgs/UBXNavVelNED]
  sensors:
    twist:
      velocity_frame: enu
      fields:
        vx: vel_e * 0.01
        vy: vel_n * 0.01
        vz: -vel_d * 0.01
        velocity_sigma: s_acc * 0.01
        valid: s_acc < 1000
- message: ublox_msgs/NavRELPOSNED9
  sensors:
    heading:
      fields: &heading
        yaw: rel_pos_heading * -1e-5 * deg + 90 * deg
        orientation_sigma: acc_heading * 1e-5 * deg
        valid: flags & 256
- message: ublox_ubx_msgs/UBXNavRelPosNED
  sensors:
    heading:
      fields: {<<: *heading, valid: rel_pos_heading_valid}
- message: [ublox_msgs/NavATT]
  role: estimate
  what: the receiver's own attitude
