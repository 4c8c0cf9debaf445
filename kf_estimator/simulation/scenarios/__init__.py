"""One module and one settings file for each scenario."""
