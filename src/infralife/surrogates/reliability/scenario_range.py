"""The scenarios that a network surrogate is trained on, and so may be asked about."""

import math
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from infralife.files.documents import Schema
from infralife.network.geometry import EARTH_RADIUS_KM, KM_PER_UNIT
from infralife.network.hazard.scenarios import Scenarios
from infralife.network.io.schema import NotNegative, Positive, Retrofit
from infralife.network.model import Network

_SLACK = 1e-9
_GRADES = 3


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("give the low end first")
    return span


Span = Annotated[tuple[float, float], AfterValidator(_ordered)]
Factors = Annotated[tuple[Positive, Positive], AfterValidator(_ordered)]


class ScenarioRange(Schema):
    magnitude: Span
    epicenter_x: Span
    epicenter_y: Span
    alpha_factor: Factors
    beta_factor: Factors
    capacity: Factors
    """Of each node in each grade, as a factor on the alpha that it had in training."""

    def draw(self, rng: np.random.Generator, count: int, n_nodes: int) -> Scenarios:
        """A third have the network as built, a third changed capacities, and a third uncertain grades."""
        kinds = rng.integers(3, size=(count, 1, 1))
        low, high = np.log(self.capacity)
        shape = (count, n_nodes, _GRADES)
        variety = rng.random((count, 1, 1))
        log_capacities = variety * rng.uniform(low, high, shape)
        log_capacities += (1 - variety) * rng.uniform(low, high, (count, 1, _GRADES))
        log_capacities[(kinds == 0) | (rng.random(shape) < rng.uniform(-1, 1, (count, 1, 1)))] = 0.0
        weights = np.where(kinds == 2, rng.dirichlet([0.6] * _GRADES, shape[:2]), np.arange(_GRADES) == 0)
        plain_beta = np.clip(1.0, *self.beta_factor)
        return Scenarios(
            magnitudes=rng.uniform(*self.magnitude, count),
            epicenters=np.stack([rng.uniform(*self.epicenter_x, count), rng.uniform(*self.epicenter_y, count)], axis=1),
            alpha_factors=rng.uniform(*self.alpha_factor, count),
            beta_factors=np.where(rng.random(count) < 0.5, plain_beta, rng.uniform(*self.beta_factor, count)),
            log_capacities=log_capacities,
            grade_weights=weights,
        )

    def outside(self, scenarios: Scenarios, capacities: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """Which scenarios lie outside, and why. `capacities` has a row for each, with NaN where it does not matter."""
        checked = {
            "magnitude": scenarios.magnitudes,
            "epicenter_x": scenarios.epicenters[:, 0],
            "epicenter_y": scenarios.epicenters[:, 1],
            "alpha_factor": scenarios.alpha_factors,
            "beta_factor": scenarios.beta_factors,
            "capacity": capacities,
        }
        outside = np.zeros(len(scenarios), dtype=bool)
        reasons = []
        for name, values in checked.items():
            low, high = getattr(self, name)
            beyond = (values < low - _SLACK) | (values > high + _SLACK)
            if beyond.any():
                outside |= beyond.reshape(len(scenarios), -1).any(axis=1)
                reasons.append(f"{name} {values[beyond][0]:.4g} is not within {low:.4g} to {high:.4g}")
        return outside, reasons


class StatedRange(Schema):
    """A range as an experiment states it. It is widened to hold the network's own scenario and grades."""

    magnitude: Span | None = None
    """By default from 0.8 below the network's own to 0.7 above."""
    margin_km: NotNegative
    alpha_factor: Factors
    beta_factor: Factors
    capacity: Factors

    def around(self, network: Network) -> ScenarioRange:
        hazard = network.hazard
        retrofit = network.retrofit or Retrofit()
        assert hazard is not None and hazard.magnitude is not None and hazard.epicenter is not None
        sites = network.coordinates[network.shaken]
        margins = np.full(2, self.margin_km)
        if not network.geographic:
            margins /= KM_PER_UNIT[network.frame.unit]
        else:
            margins = np.degrees(margins / EARTH_RADIUS_KM) / [math.cos(math.radians(sites[:, 1].mean())), 1.0]
        corners = [sites.min(axis=0) - margins, sites.max(axis=0) + margins, hazard.epicenter]
        factors = [factor for node in network.ageing if node for factor in node.capacity_factors]
        holds: dict[str, list[float]] = {
            "magnitude": [*(self.magnitude or (hazard.magnitude - 0.8, hazard.magnitude + 0.7)), hazard.magnitude],
            "epicenter_x": [corner[0] for corner in corners],
            "epicenter_y": [corner[1] for corner in corners],
            "alpha_factor": [*self.alpha_factor, retrofit.alpha_factor],
            "beta_factor": [*self.beta_factor, retrofit.beta_factor],
            "capacity": [*self.capacity, 1.0, *factors],
        }
        return ScenarioRange(**{name: (min(values), max(values)) for name, values in holds.items()})
