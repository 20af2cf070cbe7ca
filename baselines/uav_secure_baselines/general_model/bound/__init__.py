"""The upper bound for any scenario, by branch and bound on lattices of boxes. `search` is the whole."""
