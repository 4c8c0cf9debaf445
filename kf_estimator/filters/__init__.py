"""Bayes filters and smoothers. Pure mathematics: no stamps, sensors or frames."""
