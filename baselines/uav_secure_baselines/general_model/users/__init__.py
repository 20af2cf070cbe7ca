"""Several Bobs on the general model's lattices: the tour, the oracle and the bound."""
