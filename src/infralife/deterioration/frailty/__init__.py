"""Rates that differ by asset, age and covariates."""
