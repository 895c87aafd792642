"""The neural posterior of the hidden-grade model."""
