"""The frame for three dimensions. A change here needs a new policy format version."""
