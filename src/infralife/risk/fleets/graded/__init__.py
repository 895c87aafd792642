"""Graded assets that follow a fitted model."""
