"""Training the surrogate of a costly loss, on the spot."""
