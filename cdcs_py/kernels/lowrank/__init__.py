"""Products and retractions on a tall factor."""
