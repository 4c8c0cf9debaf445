"""State layout and motion models."""
