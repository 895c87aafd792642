"""Moved to `mode`."""

from infralife.deterioration.frailty.mode import find_mode as maximize
from infralife.inference.newton import FLAT_STANDARD_ERROR

__all__ = ["FLAT_STANDARD_ERROR", "maximize"]
