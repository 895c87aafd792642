"""Modes, posteriors and diagnostics. Knows no model."""
