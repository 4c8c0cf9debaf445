"""Estimates against the truth: truth files, scores and Monte Carlo runs."""
