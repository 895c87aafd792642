"""What each component feels: its intensity measure and site, and the equations or fields that give the shaking."""

from dataclasses import dataclass, field

import numpy as np

from infralife.network.hazard.equations import Equation
from infralife.network.hazard.field import Field, SuppliedField
from infralife.network.hazard.rupture import Distances


@dataclass(frozen=True, eq=False)
class StoredEvents:
    log_values: np.ndarray
    """(series, events): ln of one intensity measure at one site."""
    series: np.ndarray
    """The one that each shaken component feels."""


@dataclass(frozen=True, eq=False)
class Shaking:
    """Arrays have one entry per component."""

    measures: np.ndarray
    """Such as "PGA", "PGV" and "SA(1.0)"; empty where the shaking does no harm."""
    site_factors: np.ndarray
    vs30: np.ndarray
    """In m/s, or NaN."""
    equations: dict[str, Equation] = field(default_factory=dict)
    ranges_km: dict[str, float] = field(default_factory=dict)
    between_measures: float = 1.0
    events: StoredEvents | None = None
    """In place of the equations."""

    def mean(self, magnitudes: np.ndarray, distances: Distances) -> np.ndarray:
        """(scenarios, components): the mean of ln intensity."""
        means = np.full(distances.surface.shape, np.nan)
        for measure, equation in self.equations.items():
            sites = self._feeling(measure)
            means[:, sites] = equation.mean(magnitudes[:, None], distances.of(sites), self.vs30[sites])
        return means + np.log(self.site_factors)

    def sigmas(self, distances: Distances) -> np.ndarray:
        """(2, components), between events and within one, for the distances of one scenario."""
        sigmas = np.zeros((2, 1, len(self.measures)))
        for measure, equation in self.equations.items():
            sites = self._feeling(measure)
            sigmas[0][:, sites], sigmas[1][:, sites] = equation.sigmas(distances.of(sites))
        return sigmas[:, 0]

    def residuals(self, components: np.ndarray, positions: np.ndarray, sigmas: np.ndarray) -> Field | SuppliedField:
        """The part of ln intensity that `mean` leaves, at these shaken components."""
        if self.events:
            return SuppliedField(self.events.log_values[self.events.series[components]])
        inter, intra = map(tuple, sigmas[:, components].tolist())
        measures = tuple(self.measures[components].tolist())
        ranges = tuple(self.ranges_km[measure] for measure in measures)
        places = tuple(map(tuple, positions[components].tolist()))
        return Field(places, inter, intra, ranges, measures, self.between_measures)

    def _feeling(self, measure: str) -> np.ndarray:
        """A lone equation gives the shaking everywhere, harmful or not."""
        return np.flatnonzero((self.measures == measure) | (len(self.equations) == 1))
