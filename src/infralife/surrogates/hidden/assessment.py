"""How good the surrogate's own draws are: calibration against the truth, and closeness to the exact posterior."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from infralife import progress
from infralife.deterioration.hidden.parameters import Parameters
from infralife.deterioration.hidden.population import Population
from infralife.inference.importance import effective_draws
from infralife.surrogates.hidden.surrogate import DRAWS, HiddenSurrogate

_BLOCKS = 2
_FLEETS_PER_MODEL = 4
_STREAM = 2**31 + 3  # Apart from those of training.


@dataclass(frozen=True)
class Assessment:
    ranks: dict[str, np.ndarray]
    """By kind of parameter: the share of draws below each true value. They are uniform if the draws are right."""
    efficiency: np.ndarray
    """For each fleet: effective draws over draws, once they are weighted by the exact likelihood."""

    def coverage(self, kind: str = "rates") -> float:
        """Of the 95 % intervals. A lifetime's is its rate's."""
        return float(np.mean(np.abs(self.ranks[kind] - 0.5) <= 0.475))

    def summary(self) -> dict[str, Any]:
        return {
            "fleets": len(self.efficiency),
            "coverage": {kind: self.coverage(kind) for kind, ranks in self.ranks.items() if len(ranks)},
            "median_efficiency": float(np.median(self.efficiency)),
        }


def assess(surrogate: HiddenSurrogate, n_fleets: int, seed: int, **changes: Any) -> Assessment:
    population = replace(Population(surrogate.grades, surrogate.assets, surrogate.inspections), **changes)
    rng = np.random.default_rng([seed, _STREAM])
    ranks: dict[str, list[float]] = {kind: [] for kind in Parameters._fields}
    efficiency: list[float] = []
    for _ in progress.track(range(0, n_fleets, _FLEETS_PER_MODEL), "Assessing"):
        model = population.draw_model(rng)
        simulated = population.simulate(model, surrogate.prior, _FLEETS_PER_MODEL, rng)
        own_seed = int(rng.integers(2**31))
        blocks = [surrogate.weigh(simulated.fleets, model, own_seed, block) for block in range(_BLOCKS)]
        points, log_weights = (np.concatenate(part, axis=-1) for part in zip(*blocks, strict=True))
        below = (points < simulated.truth[..., None]).mean(axis=-1)
        for kind, places in model.blocks.items():
            ranks[kind].extend(below[:, places].ravel())
        efficiency.extend(effective_draws(log_weights) / (_BLOCKS * DRAWS))
    return Assessment({kind: np.array(values) for kind, values in ranks.items()}, np.array(efficiency))
