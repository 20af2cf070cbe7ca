"""The best powers and splits on a given path."""
