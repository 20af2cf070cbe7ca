"""The channel models. Each is one file, listed in `choosing.py`."""
