"""Training the surrogate of the mixture and ageing fit."""
