"""Fitting the noise settings to a true track."""
