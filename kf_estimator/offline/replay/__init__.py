"""One bag through the estimator and the smoother, into a folder of outputs."""
