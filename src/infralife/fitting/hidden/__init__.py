"""Fits of the hidden-grade model."""
