"""Flight in three dimensions, through any channel and round any zones."""
