"""Training: recipes, runs and the algorithms. Only `loop` and the learners load torch."""
