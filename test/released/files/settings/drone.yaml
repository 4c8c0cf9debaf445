# A multirotor with an IMU, a GPS receiver, a barometer, a magnetometer and a downward rangefinder.
# Remove any sensor that you do not have, except the IMU. docs/settings.md lists every setting.
/**:
  ros__parameters:
    # Full 3D, predicted from the IMU. The base has x forward, y left and z up.
    model: inertial
    rate: 50.0

    # Latitude, longitude and altitude of the map's origin. Without it, the first fix is the origin.
    # datum: [48.1374, 11.5755, 520.0]

    # Topics without a leading slash follow the node's namespace.
    sensors:
      imu:
        type: imu  # sensor_msgs/Imu, with gravity in its acceleration.
        topic: imu/data
        # Not its orientation, which an autopilot works out from these same sensors.
        axes: [vroll, vpitch, vyaw, ax, ay, az]
        # Mounts come from /tf_static. Without that, this suits forward-right-down axes.
        # mount: [0.0, 0.0, 0.0, 3.1415927, 0.0, 0.0]
      gps:
        type: gps  # sensor_msgs/NavSatFix
        topic: gps/fix
      barometer:
        type: barometer  # sensor_msgs/FluidPressure, in pascals.
        topic: pressure
      magnetometer:
        type: magnetometer  # sensor_msgs/MagneticField
        topic: imu/mag
        # Radians by which magnetic north lies east of true north where you fly.
        declination: 0.0
      rangefinder:
        type: rangefinder  # sensor_msgs/Range, measured along the sensor's x axis.
        topic: range
        # Pitched by 90 degrees, so that it points down. Remove this to use /tf_static.
        mount: [0.0, 0.0, 0.0, 0.0, 1.5707963, 0.0]
