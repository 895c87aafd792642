"""Training the surrogate of the plain fit."""
