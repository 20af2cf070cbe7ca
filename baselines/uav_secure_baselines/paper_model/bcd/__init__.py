"""The algorithm of Xu, Zhao, Cai and Hanzo: block coordinate descent (BCD) over the powers and the path.

Each block takes one step of the concave-convex procedure (CCCP): it maximises a concave surrogate of the
rate. The powers' surrogate is solved by bisection on a multiplier, and the path's by the alternating
direction method of multipliers (ADMM). Start with `descent`. docs/theory/paper.md maps the paper to the code.
"""
