"""Simulated fleets and their maintenance plans."""
