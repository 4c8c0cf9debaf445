"""The estimator: start-up, ordering, rewind, gating, recovery and outcome records."""
