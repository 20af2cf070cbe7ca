"""The frame and the network that serve any number of Bobs."""
