# A robot with a laser scanner and wheel odometry, somewhere in a flat whose map it has.
/**:
  ros__parameters:
    backend: particle
    rate: 10.0
    start:
      uniform: true
    particle:
      # With 4000, about one start in twenty settles on the wrong place.
      count: 12000
    sensors:
      wheels:
        type: odometry
        topic: odom
      laser:
        type: scan
        topic: scan
        map: floor_plan_map.yaml
        mount: [0.2, 0.0, 0.3, 0.0, 0.0, 0.0]
