"""Many scenarios of one network, as arrays."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from infralife.network.io.schema import Retrofit
from infralife.network.model import Network

_LEAST_BETA = 1e-100
"""A step in all but name, whose reciprocal is still finite."""


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Every array has one row per scenario."""

    magnitudes: np.ndarray
    epicenters: np.ndarray
    alpha_factors: np.ndarray
    beta_factors: np.ndarray
    log_capacities: np.ndarray
    """(scenarios, nodes, grades): ln of the factor on the network's alpha."""
    grade_weights: np.ndarray

    @classmethod
    def of(cls, network: Network) -> "Scenarios":
        """The network's own scenario."""
        hazard = network.hazard
        retrofit = network.retrofit or Retrofit()
        earthquake: tuple[Any, Any] = (np.nan, (np.nan, np.nan))
        if hazard and network.has_earthquake:
            earthquake = (hazard.magnitude, hazard.epicenter)
        values = (*earthquake, retrofit.alpha_factor, retrofit.beta_factor, *network.grades)
        return cls(*(np.array([value]) for value in values))

    def __len__(self) -> int:
        return len(self.magnitudes)

    def __getitem__(self, rows: Any) -> "Scenarios":
        return Scenarios(*(getattr(self, field.name)[rows] for field in fields(self)))

    def fragilities(self, network: Network, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """All that a scenario does to these shaken components; an axis of 2 is before and after retrofit.

        Margins, mean ln intensity - ln capacity (scenarios, 2, nodes, grades); betas (scenarios, 2, nodes); and the
        weights of the grades (scenarios, nodes, grades).
        """
        shaking = network.mean_shaking(self.magnitudes, self.epicenters)[:, nodes] if len(nodes) else 0.0
        margins = (shaking - np.log(network.alpha[nodes]))[..., None] - self.log_capacities[:, nodes]
        alpha_factors, beta_factors = network.curves.factors(self.alpha_factors, self.beta_factors, nodes)
        retrofitted = margins - np.log(alpha_factors)[..., None]
        beta_factors = np.stack([np.ones_like(beta_factors), beta_factors], axis=1)
        betas = np.maximum(beta_factors * network.beta[nodes], _LEAST_BETA)
        return np.stack([margins, retrofitted], axis=1), betas, self.grade_weights[:, nodes]
