"""The filters whose belief is a normal distribution, and their smoother."""
