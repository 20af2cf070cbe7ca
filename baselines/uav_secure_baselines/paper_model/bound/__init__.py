"""An upper bound on the rate of any flight of the paper's model, by Lagrangian relaxation.

Start with `search`, which tries ever tighter and costlier relaxations until the gap is small:

1. `relaxation.separate_bound` relaxes the power budget, and maximises each slot alone.
2. `relaxation.coupled_bound` relaxes speed and energy too, and couples the slots by dynamic programming.
3. `branching.branch_and_bound` does that in the plane, and branches where a duality gap is left.

Throughout, a *shift* is a point's displacement from a reference path, and a slot's *tilt* is the linear term
in its shift that the relaxed constraints add. The docstrings cite the steps of the proof, which is in
docs/theory/proof-paper.md.
"""
