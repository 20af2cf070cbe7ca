"""The Lagrangian dual of a set of lattice paths: subproblems, and the search for their multipliers."""
