"""The oracle for any scenario: global on lattices, then local in corridors. `search` is the whole."""
