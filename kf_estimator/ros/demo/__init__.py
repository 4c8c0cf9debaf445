"""Runs both nodes on a private network, for the demo, the tests and the benchmarks."""
