"""Global search around the local methods: multistart, iterated local search, coarse-to-fine warm starts."""
