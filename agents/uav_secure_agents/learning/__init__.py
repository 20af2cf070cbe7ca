"""The learning algorithms. Everything here loads torch, so it is imported only to train."""
