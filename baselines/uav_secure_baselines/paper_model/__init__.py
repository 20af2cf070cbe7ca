"""The paper's problem: level flight in free space. It is smooth, and `bcd/` has the paper's algorithm."""
