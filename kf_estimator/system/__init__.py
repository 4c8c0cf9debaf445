"""The process and its files: signals, threads, text in, and outputs that appear whole."""
