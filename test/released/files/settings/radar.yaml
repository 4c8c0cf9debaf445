# An aircraft at constant speed and height. A radar at the origin measures only its range.
/**:
  ros__parameters:
    backend: ekf
    model: kf_estimator.simulation.scenarios.radar:Aircraft
    rate: 20.0
    motion:
      gusts: 0.3
      start_mean: [-500.0, 100.0, 1000.0]
      start_covariance: [900.0, 100.0, 2500.0]
      outputs: {x: x, z: h, vx: v}
    sensors:
      radar:
        type: kf_estimator.simulation.scenarios.radar:Radar
        topic: radar
        R: [25.0]
