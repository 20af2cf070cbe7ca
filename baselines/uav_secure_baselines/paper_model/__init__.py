"""The paper's problem: level flight in free space, to one Bob. It is smooth, but not concave.

Start with `problem`, which states it and its units, and `methods`, which lists its solvers.

- `bcd/`: the paper's algorithm, block coordinate descent with CCCP and ADMM.
- `newton/`: a primal-dual interior-point method, which is the fastest.
- `search/`: multistart and iterated local search, for both of those.
- `bound/`: the upper bound, by Lagrangian relaxation and branch and bound.
"""
