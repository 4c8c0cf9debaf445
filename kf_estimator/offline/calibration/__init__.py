"""Fits the sensors' mounts, delays and scales to one drive, with no truth."""
