"""Choosing a method, running it, and checking the network against the exact likelihood."""
