"""A whole flight, with its checks, files and pictures."""
