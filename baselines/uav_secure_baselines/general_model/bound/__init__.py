"""A rate that no flight in any channel can exceed. docs/bound.md has the proof."""
