"""Answers by quadrature for tests/network/cases/routes*.yaml, sharing no estimator with infralife."""

import numpy as np
from scipy.special import ndtr


def four_routes(network, shares):
    """P_sys of routes16 or routes24 when each node is retrofitted with this probability, and its slope in each.

    Given the shaking that all nodes share, it is a product over the routes.
    """
    scores, weights = np.polynomial.hermite_e.hermegauss(80)
    distances = np.hypot(np.hypot(*(network.coordinates[2:] - [15, -15]).T), 5.57)
    margins = -3.1784 + 0.527 * network.hazard.magnitude - 0.778 * np.log(distances) - np.log(0.45)
    before, after = (
        ndtr((margins - gain + 0.184 * scores[:, None]) / np.hypot(0.431, 0.4))
        for gain in (0, np.log(network.retrofit.alpha_factor))
    )
    works = np.clip(1 - before - shares * (after - before), 1e-16, 1 - 1e-16).reshape(80, 4, -1)
    fails = 1 - works.prod(axis=2, keepdims=True)
    risk = fails.prod(axis=1, keepdims=True)
    slopes = (risk / fails * (1 - fails) / works).reshape(80, -1) * (after - before)
    return weights @ risk.ravel() / weights.sum(), weights @ slopes / weights.sum()


def four_routes_values(network):
    """The Shapley values of the nodes on the routes, by Owen's integral."""
    shares, weights = np.polynomial.legendre.leggauss(16)
    return -weights @ [four_routes(network, (1 + share) / 2)[1] for share in shares] / 2
