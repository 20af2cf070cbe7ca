"""The laws of a flight: its links, and the limits on its moves."""
