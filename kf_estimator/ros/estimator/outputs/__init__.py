"""What the estimator node publishes, and when."""
