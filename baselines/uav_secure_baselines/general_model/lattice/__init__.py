"""Lattices over time and space, and the dynamic programme that finds the best path through one."""
