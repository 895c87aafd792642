"""Training the neural posterior of the hidden-grade model."""
