"""Frailty, ageing, covariates and remedies for thin grades, fitted to pairs."""
