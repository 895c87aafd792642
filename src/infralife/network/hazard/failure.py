"""All that an estimator needs to know of the hazard: a field to draw, and what each component does in it."""

from copy import copy

import numpy as np

from infralife.network.hazard.fragility import LOGNORMAL, REPAIRS, chance
from infralife.network.hazard.scenarios import Scenarios
from infralife.network.model import Network

_GRID = np.linspace(-12.0, 12.0, 4097)
"""ln intensity less ln alpha, where a curve has no inverse in closed form."""
_MAX_SCORE = 38.0


class Failure:
    """Of some of a network's components. A leading axis of 2 is before and after retrofit.

    `fields` are (shaken, samples), as `field.draw` gives them. Given a field, components fail independently.
    """

    def __init__(self, network: Network, components: np.ndarray) -> None:
        self.shaken = np.flatnonzero(network.shaken[components])
        self.fixed_probability = np.ascontiguousarray(network.fixed_probability[:, components])
        shaken = components[self.shaken]
        self.field = network.field(shaken)
        self._shapes, self._tables = network.curves.shapes[:, shaken], network.curves.tables
        self._set_scenario(*(part[0] for part in Scenarios.of(network).fragilities(network, shaken)))

    def under(self, margins: np.ndarray, betas: np.ndarray, weights: np.ndarray) -> "Failure":
        """In another scenario: one row of each array of `Scenarios.fragilities`. The field stays as it is."""
        other = copy(self)
        other._set_scenario(margins, betas, weights)
        return other

    def chances(self, fields: np.ndarray, states: int = 2) -> np.ndarray:
        """(states, components, samples): the chance of failing, averaged over the grades."""
        chances = np.repeat(self.fixed_probability[:states, :, None], fields.shape[1], axis=2)
        for state in range(states):
            for shape, sites in self._groups[state].items():
                if shape == LOGNORMAL:
                    from infralife.network.hazard.lognormal import add_lognormal

                    curves = (self._means[state], self._betas[state], self._weights)
                    add_lognormal(chances[state], fields, self.shaken, sites, *curves)
                else:
                    chances[state, self.shaken[sites]] = self._averaged(state, shape, sites, fields[sites])
        return chances

    def margins(self, fields: np.ndarray, scores: np.ndarray, states: int = 2) -> np.ndarray:
        """(states, components, samples), below 0 where the component fails, which is where Phi(score) < its chance.

        `scores` are standard normal, (components, samples). A shaken component's margin is ln capacity less
        ln intensity. Any other's is its score less that of its failure probability.
        """
        from scipy.special import ndtri

        margins = scores - ndtri(self.fixed_probability[:states, :, None])
        for state in range(states):
            for shape, sites in self._groups[state].items():
                rows = self.shaken[sites]
                margins[state, rows] = self._capacities(state, shape, sites, scores[rows]) - fields[sites]
        return margins

    def _set_scenario(self, means: np.ndarray, betas: np.ndarray, weights: np.ndarray) -> None:
        self._means, self._betas, self._weights = map(np.ascontiguousarray, (means, betas, weights))
        self._groups = [{shape: np.flatnonzero(row == shape) for shape in set(row.tolist())} for row in self._shapes]
        self._inverses: dict[tuple[int, int], tuple[np.ndarray, np.ndarray]] = {}

    def _averaged(self, state: int, shape: int, sites: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """In the fields' own precision: single is several times quicker, and keeps small chances."""
        slopes = np.minimum(1 / self._betas[state, sites, None], 1e30).astype(fields.dtype)
        total = np.zeros_like(fields)
        for means, weights in zip(self._means[state, sites].T, self._weights[sites].T, strict=True):
            z = (fields + means[:, None].astype(fields.dtype)) * slopes
            total += weights[:, None].astype(fields.dtype) * chance(shape, self._tables, z)
        return np.minimum(total, 1.0)

    def _capacities(self, state: int, shape: int, sites: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The field above which each site fails."""
        from scipy.special import log_ndtr

        weights = self._weights[sites]
        z = np.log(-log_ndtr(-np.maximum(scores, -_MAX_SCORE + 1, dtype=float))) if shape == REPAIRS else scores
        capacities = self._betas[state, sites, None] * z - self._means[state, sites, weights.argmax(axis=1), None]
        closed_form = (weights.max(axis=1) == 1) & (shape in (LOGNORMAL, REPAIRS))
        for row in np.flatnonzero(~closed_form):
            capacities[row] = np.interp(scores[row], *self._inverse(state, shape, sites[row]), -np.inf, np.inf)
        return capacities

    def _inverse(self, state: int, shape: int, site: int) -> tuple[np.ndarray, np.ndarray]:
        """Normal scores of the site's chance of failing, and the fields that give them."""
        from scipy.special import ndtri

        if (state, site) not in self._inverses:
            fields = _GRID - self._means[state, site] @ self._weights[site]
            chances = self._averaged(state, shape, np.array([site]), fields[None])[0]
            scores = np.clip(ndtri(np.maximum.accumulate(chances)), -_MAX_SCORE, _MAX_SCORE)
            self._inverses[state, site] = (scores, fields)
        return self._inverses[state, site]
