"""Reads a bag once, and finds the settings that suit it and what is wrong with its sensors."""
