"""The compiled loop for lognormal fragilities."""

import numba
import numpy as np

from infralife.network.estimators.normal import normal_cdf


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def add_lognormal(
    chances: np.ndarray,
    fields: np.ndarray,
    rows: np.ndarray,
    sites: np.ndarray,
    margins: np.ndarray,
    betas: np.ndarray,
    weights: np.ndarray,
) -> None:
    """For each of these sites, add its chance of failing, averaged over its grades, to `chances[rows[site]]`."""
    for site in sites:
        row, field, slope = chances[rows[site]], fields[site], 1 / betas[site]
        for grade in range(weights.shape[1]):
            weight, margin = weights[site, grade], margins[site, grade]
            if weight > 0:
                for sample in range(len(row)):
                    row[sample] += weight * normal_cdf((field[sample] + margin) * slope)
