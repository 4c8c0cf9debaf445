"""Competing explanations of a disagreement between sensors, each with a filter of its own."""
