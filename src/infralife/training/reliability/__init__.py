"""Training the surrogate of one network."""
