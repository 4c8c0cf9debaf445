"""Checks on the messages of one sensor, which leave out or repair what is unsound in them."""
