"""All that an estimator needs to know of the hazard: a field to draw, and what each component does in it."""

from copy import copy
from dataclasses import replace

import numpy as np

from infralife.network.hazard.field import Field
from infralife.network.hazard.fragility import LOGNORMAL, chance
from infralife.network.hazard.scenarios import Scenarios
from infralife.network.model import Network


class Failure:
    """Of some of a network's components. A leading axis of 2 is before and after retrofit.

    `fields` are (shaken, samples), as `field.at` gives them. Given a field, components fail independently. The scatter
    that is a site's own is folded into its lognormal curve, which averages over it exactly.
    """

    def __init__(self, network: Network, components: np.ndarray) -> None:
        self.shaken = np.flatnonzero(network.shaken[components])
        self._steady = np.flatnonzero(~network.shaken[components])
        self.fixed_probability = np.ascontiguousarray(network.fixed_probability[:, components])
        shaken = components[self.shaken]
        self.field = network.field(shaken)
        self._shapes = network.curves.shapes[:, shaken]
        self._tables = network.curves.tables
        self._own_variance = np.zeros(len(shaken))
        if isinstance(self.field, Field):
            self.field = replace(self.field, smoothed=tuple((self._shapes == LOGNORMAL).all(axis=0).tolist()))
            self._own_variance = self.field.factors.own_variance
        self._groups = [{shape: np.flatnonzero(row == shape) for shape in set(row.tolist())} for row in self._shapes]
        self._set_scenario(*(part[0] for part in Scenarios.of(network).fragilities(network, shaken)))

    def under(self, margins: np.ndarray, betas: np.ndarray, weights: np.ndarray) -> "Failure":
        """In another scenario: one row of each array of `Scenarios.fragilities`. The field stays as it is."""
        other = copy(self)
        other._set_scenario(margins, betas, weights)
        return other

    def chances(self, fields: np.ndarray, states: int = 2) -> np.ndarray:
        """(states, components, samples): the chance of failing, averaged over the grades."""
        chances = np.empty((states, self.fixed_probability.shape[1], fields.shape[1]))
        chances[:, self._steady] = self.fixed_probability[:states, self._steady, None]
        for state in range(states):
            for shape, sites in self._groups[state].items():
                felt = fields if len(sites) == len(fields) else fields[sites]
                chances[state, self.shaken[sites]] = self._averaged(state, shape, sites, felt)
        return chances

    def _set_scenario(self, means: np.ndarray, betas: np.ndarray, weights: np.ndarray) -> None:
        """In single precision, which is several times quicker, and keeps small chances."""
        slopes = np.minimum(1 / np.sqrt(betas**2 + self._own_variance), 1e30)
        self._means, self._slopes, self._weights = (part.astype(np.float32) for part in (means, slopes, weights))

    def _averaged(self, state: int, shape: int, sites: np.ndarray, fields: np.ndarray) -> np.ndarray:
        def in_grade(grade: int) -> np.ndarray:
            z = fields + self._means[state, sites, grade, None]
            z *= self._slopes[state, sites, None]
            return chance(shape, self._tables, z)

        weights = self._weights[sites]
        if weights.shape[1] == 1:
            return in_grade(0)
        grades = np.flatnonzero(weights.any(axis=0)).tolist()
        return np.minimum(sum(weights[:, grade, None] * in_grade(grade) for grade in grades), 1.0)
