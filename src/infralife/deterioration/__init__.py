"""Markov deterioration: probabilities, likelihoods, exact fits, simulation and forecasts."""
