"""The surrogate of the mixture and ageing fit."""
