"""Scenarios: a truth, and the readings that it gives."""
