# From septentrio-gnss/septentrio_gnss_driver 5613af29. The accuracies follow the maker's manual.
- message: septentrio_gnss_driver/PVTGeodetic
  sensors:
    gps:
      fields:
        latitude: latitude / deg
        longitude: longitude / deg
        altitude: height
        # Centimetres, twice the RMS: in the plane, and in height.
        position_sigma: h_accuracy * 0.01 / 2.83 if h_accuracy != 65535
        altitude_sigma: v_accuracy * 0.01 / 2 if v_accuracy != 65535
        valid: &fix mode & 15 not in 0 3  # No solution, and a place that was entered.
    twist:
      velocity_frame: enu
      fields: {vx: ve, vy: vn, vz: vu, valid: *fix}
- message: septentrio_gnss_driver/AttEuler
  sensors:
    heading:
      ask:
        orientation_reference: "`enu`, or `ned` if the driver has `use_ros_axis_orientation: false`"
      fields: {yaw: heading * deg, valid: mode != 0}
- message: septentrio_gnss_driver/INSNavGeod
  role: estimate
  what: the receiver's inertial solution
  sensors:
    gps:
      fields:
        latitude: latitude / deg
        longitude: longitude / deg
        altitude: height
        position_sigma: latitude_std_dev
        altitude_sigma: height_std_dev
        valid: error == 0
- message: septentrio_gnss_driver/INSNavCart
  role: estimate
  what: the receiver's inertial solution
- message: septentrio_gnss_driver/PVTCartesian
  role: other
  what: the solution of PVTGeodetic, in Earth-centred axes
- message: [septentrio_gnss_driver/*Cov*, septentrio_gnss_driver/*Setup]
  role: other
  what: a covariance or a setting of the receiver
