"""The fault campaign: random robots, one faulty sensor each, scored against the truth."""
