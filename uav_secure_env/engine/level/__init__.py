"""Level flight in free space, as in the paper's model. Eves may move and links may fade."""
