# From trimble-oss/trimble_driver_ros e95029f. Its `navsat` topic has the fixes, as NavSatFix.
- message: [trimble_gsof_msgs/BasePositionAndQualityIndicator41, trimble_gsof_msgs/ReceivedBaseInfo35]
  role: other
  what: the base station's position
- message: [trimble_gsof_msgs/NavigationSolution49, trimble_gsof_msgs/InsVnavFullNavInfo63]
  role: estimate
  what: the receiver's inertial solution
