"""Estimators of expected loss and its Shapley values."""
