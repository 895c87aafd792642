"""Choosing a method, running it, and checking a surrogate against the exact likelihood."""
