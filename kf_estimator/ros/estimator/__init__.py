"""The estimator node. `lifecycle.py` is the way in."""
