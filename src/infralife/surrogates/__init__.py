"""Checkpoints and inference in NumPy. Nothing here imports torch."""
