# landmarks: a robot with wheel odometry, and a camera that gives the range and bearing of posts.
# No start pose is given. The sensors have no errors but their white noise.
/**:
  ros__parameters:
    backend: ekf
    rate: 20.0
    motion:
      # The speed is constant, the steering shakes, and the tyres slip.
      velocity_noise: 0.0
      rate_noise: 0.1
      position_noise: 0.03
      heading_noise: 0.02
    sensors:
      # 20 Hz.
      wheels:
        type: odometry
        topic: odom
        calibrate: false
      # 2 Hz: every post within 8 m and 60° of straight ahead.
      camera:
        type: landmark
        topic: landmarks
        calibrate: false
        range_noise: 0.1
        bearing_noise: 0.02
        landmarks:
          post_1: [7.0, 1.0]
          post_2: [4.0, 6.5]
          post_3: [-2.0, 7.0]
          post_4: [-7.0, 3.0]
          post_5: [-6.0, -5.0]
          post_6: [1.0, -7.5]
          post_7: [6.0, -4.5]
          post_8: [1.5, 1.0]
