"""Tests, laid out as the package is. Shared helpers import as `test.<folder>.<module>`."""
