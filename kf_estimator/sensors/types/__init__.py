"""One file for each sensor type: its settings, message checks and measurement function."""
