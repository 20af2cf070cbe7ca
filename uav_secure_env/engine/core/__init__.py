"""What every simulator shares: its state, its interface and the limits on its size."""
