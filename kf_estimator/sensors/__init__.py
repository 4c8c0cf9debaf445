"""What the sensor types share. `types/` lists the types themselves."""
