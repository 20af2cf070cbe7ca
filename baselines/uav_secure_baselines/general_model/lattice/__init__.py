"""The oracle for any channel: a longest path through a lattice, refined in a corridor."""
