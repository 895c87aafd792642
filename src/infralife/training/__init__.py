"""Training with PyTorch, Lightning and Hydra. Needs the `train` extra."""
