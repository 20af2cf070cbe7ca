"""The fast solver: interior-point Newton steps on the path, with power and split in closed form."""
