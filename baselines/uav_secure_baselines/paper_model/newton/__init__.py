"""The fast solver: a primal-dual interior-point method on the path, with power and split in closed form.

Start with `interior`, which has the loop. An iteration takes time in proportion to the slots.
"""
