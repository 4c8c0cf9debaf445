"""The commands of `kf-estimator`, one module each."""
