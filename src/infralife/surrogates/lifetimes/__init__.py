"""The surrogate of the plain fit."""
