"""A rate that no feasible flight can exceed. docs/bound.md has the proof."""
