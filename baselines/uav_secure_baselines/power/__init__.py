"""Resource allocation on a given path: each slot's Bob, power and split, and the Lagrange multipliers."""
