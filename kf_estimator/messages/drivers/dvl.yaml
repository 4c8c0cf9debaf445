# Water Linked, from paagutie/dvl_msgs 555525e and waterlinked/dvl-a50-ros-driver e86b038.
# By the maker's manual, its axes are forward, right and down.
- message: [dvl_msgs/DVL, waterlinked_a50_ros_driver/DVL]
  sensors:
    twist:
      usual_mount: &looking_down [0.0, 0.0, 0.0, 3.141593, 0.0, 0.0]
      fields:
        <<: &velocity {vx: velocity.x, vy: velocity.y, vz: velocity.z}
        velocity_covariance: covariance if covariance[8] > 0
        velocity_sigma: fom
        valid: velocity_valid
- message: dvl_msgs/DVLDR
  role: estimate
  what: the DVL's dead reckoning
# From apl-ocean-engineering/marine_msgs 88e39b6. Mode 2 is a velocity through the water.
- message: marine_acoustic_msgs/Dvl
  sensors:
    twist:
      usual_mount: *looking_down
      fields:
        <<: *velocity
        velocity_covariance: velocity_covar if velocity_covar[0] > 0
        valid: velocity_mode != 2 and num_good_beams >= 3
# From uuvsimulator/uuv_simulator bfb40cb1.
- message: uuv_sensor_ros_plugins_msgs/DVL
  sensors:
    twist:
      fields:
        <<: *velocity
        velocity_covariance: velocity_covariance
        valid: velocity_covariance[0] >= 0
