# ROS's common interfaces, where a sensor reads another type than its own.
- message: nav_msgs/Odometry
  sensors:
    twist:
      fields:
        vx: twist.twist.linear.x
        vy: twist.twist.linear.y
        vz: twist.twist.linear.z
        vroll: twist.twist.angular.x
        vpitch: twist.twist.angular.y
        vyaw: twist.twist.angular.z
        velocity_covariance: twist.covariance
        rate_covariance: twist.covariance
    pose:
      fields:
        x: pose.pose.position.x
        y: pose.pose.position.y
        z: pose.pose.position.z
        qx: pose.pose.orientation.x
        qy: pose.pose.orientation.y
        qz: pose.pose.orientation.z
        qw: pose.pose.orientation.w
        position_covariance: pose.covariance
        orientation_covariance: pose.covariance
- message: geometry_msgs/Twist
  sensors:
    twist:
      fields:
        {vx: linear.x, vy: linear.y, vz: linear.z, vroll: angular.x, vpitch: angular.y, vyaw: angular.z}
- message: geometry_msgs/Vector3Stamped
  sensors:
    twist:
      fields: {vx: vector.x, vy: vector.y, vz: vector.z}
- message: geometry_msgs/Pose
  sensors:
    pose:
      fields:
        x: position.x
        y: position.y
        z: position.z
        qx: orientation.x
        qy: orientation.y
        qz: orientation.z
        qw: orientation.w
- message: geometry_msgs/TransformStamped
  sensors:
    pose:
      fields:
        x: transform.translation.x
        y: transform.translation.y
        z: transform.translation.z
        qx: transform.rotation.x
        qy: transform.rotation.y
        qz: transform.rotation.z
        qw: transform.rotation.w
- message: geometry_msgs/PointStamped
  sensors:
    pose:
      fields: {x: point.x, y: point.y, z: point.z}
- message: geometry_msgs/QuaternionStamped
  sensors:
    heading:
      fields: {qx: quaternion.x, qy: quaternion.y, qz: quaternion.z, qw: quaternion.w}
- message: ackermann_msgs/AckermannDrive
  sensors:
    ackermann:
      fields: {speed: speed, steering_angle: steering_angle}
