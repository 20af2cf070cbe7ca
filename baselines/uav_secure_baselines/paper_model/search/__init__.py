"""Where the local methods begin, and begin again."""
