"""The map of a flight, and the window that shows it."""
