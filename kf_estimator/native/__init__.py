"""Every use of Numba. Only `kf_estimator.compiled` imports this."""
