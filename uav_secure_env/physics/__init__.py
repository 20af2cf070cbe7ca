"""The laws of a flight: its links, its channel, its propulsion, and the limits on its moves."""
