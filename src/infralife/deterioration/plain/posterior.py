"""The plain model's posterior, by importance sampling."""

import math

import numpy as np

from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.likelihood import log_likelihood_of_draws
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.inference.importance import StudentT, WeightedDraws, adapt, importance_sample

WANTED_EFFECTIVE_DRAWS = 2000

# Each draw costs a pass over the cells. Past this many, intervals within 1 % of each other are merged,
# which moves a lifetime by less than 0.001 %.
_MOST_CELLS = 3000
_COARSE_BIN_WIDTH = 0.01
_LARGEST_LOG_RATE = 100


def sample_posterior(
    cells: Cells, prior: LifetimePrior, mode: np.ndarray, covariance: np.ndarray, seed: int
) -> WeightedDraws:
    """The log rates of one set."""
    if len(cells.owner) > _MOST_CELLS:
        cells = cells.merged(_COARSE_BIN_WIDTH)
    normal = prior.normal(len(mode))
    log_constant = len(mode) * math.log(prior.log_rate_sd * math.sqrt(2 * math.pi))

    def log_density(draws: np.ndarray) -> np.ndarray:
        likelihood = log_likelihood_of_draws(cells, draws.clip(-_LARGEST_LOG_RATE, _LARGEST_LOG_RATE))
        return likelihood + normal.log_density(draws) - log_constant

    proposal, _ = adapt(log_density, StudentT(mode, covariance), seed)
    return importance_sample(log_density, proposal.blocks(seed), WANTED_EFFECTIVE_DRAWS)
