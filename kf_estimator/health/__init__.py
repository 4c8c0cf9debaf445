"""Watches the readings and the filter, and names what is wrong with its fix."""
