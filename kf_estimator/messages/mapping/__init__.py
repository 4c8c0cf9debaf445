"""Reading any message type: the settings `message` and `fields` turn it into a record."""
