"""Each pose of a recording again, given the readings after it too."""
