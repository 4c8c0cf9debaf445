"""A robot_localization parameter file to our settings. `convert.py` is the way in."""
