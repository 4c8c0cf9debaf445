# From mavlink/mavros f8f462dd.
- message: mavros_msgs/GPSRAW
  sensors:
    gps:
      fields:
        latitude: lat * 1e-7
        longitude: lon * 1e-7
        # MAVLink 1 leaves these three at zero. `eph` and `epv` are dilutions, not lengths.
        altitude: alt_ellipsoid * 1e-3 if alt_ellipsoid != 0 else alt * 1e-3
        position_sigma: h_acc * 1e-3
        altitude_sigma: v_acc * 1e-3
        valid: fix_type >= 2
    twist:
      velocity_frame: enu
      fields:
        speed: vel * 0.01
        course: cog * -0.01 * deg + 90 * deg if cog != 65535
        velocity_sigma: vel_acc * 1e-3
        valid: fix_type >= 2 and vel != 65535
- message: geometry_msgs/TwistStamped
  topic: "*/global_position/raw/gps_vel"
  sensors:
    twist: {velocity_frame: enu, axes: [vx, vy]}
- message: [sensor_msgs/NavSatFix, nav_msgs/Odometry, std_msgs/Float64]
  topic:
    - "*/global_position/global"
    - "*/global_position/local"
    - "*/global_position/rel_alt"
    - "*/global_position/compass_hdg"
  role: estimate
  what: the autopilot's solution
- message: [mavros_msgs/Altitude, mavros_msgs/VfrHud]
  role: estimate
  what: the autopilot's solution
- message: sensor_msgs/FluidPressure
  topic: "*/diff_pressure"
  role: other
  what: a pitot tube's pressure, which says nothing of height
- message: [mavros_msgs/HomePosition, mavros_msgs/*Target, mavros_msgs/Waypoint*, mavros_msgs/TerrainReport]
  role: other
  what: a stored place or a target, not where the vehicle is
- message: mavros_msgs/ADSBVehicle
  role: other
  what: about another vehicle
