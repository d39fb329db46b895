"""One script for each experiment. `plumbing`, `problems` and `published` are what they share."""
