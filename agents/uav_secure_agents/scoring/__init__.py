"""Flying policies over a suite, and the statistics of how they did."""
