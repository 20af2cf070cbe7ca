"""The frames for level flight. A change here needs a new policy format version."""
