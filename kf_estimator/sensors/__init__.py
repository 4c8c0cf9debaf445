"""One file a sensor type: its settings, message checks and measurement function."""
