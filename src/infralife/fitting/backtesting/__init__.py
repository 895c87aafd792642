"""Backtests: fit on the readings up to a year, and score the forecasts of the later ones."""
