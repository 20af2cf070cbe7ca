"""A rate that no flight of the paper's model can exceed. docs/bound.md has the proof."""
