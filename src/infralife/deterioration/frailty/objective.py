"""Moved to `posterior`."""

from infralife.deterioration.frailty.posterior import FrailtyPosterior as Objective

__all__ = ["Objective"]
