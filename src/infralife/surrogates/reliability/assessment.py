"""The network surrogate's errors against precise Monte Carlo."""

import numpy as np

from infralife.games.replicates import T_95, Effort, relative_error, relative_gap
from infralife.network.estimators.choice import sample_indices
from infralife.network.estimators.sampler import Sampler
from infralife.network.hazard.scenarios import Scenarios
from infralife.network.model import Network


def relative_errors(
    network: Network, scenarios: Scenarios, p_sys: np.ndarray, shapley: np.ndarray, effort: Effort
) -> dict[str, np.ndarray]:
    """Of the answers for each scenario. They include the reference's own, which is given as "reference"."""
    base = Sampler(network)
    players = [(node,) for node in base.fallible.tolist()]
    errors = []
    for place, fragility in enumerate(zip(*scenarios.fragilities(network, base.nodes[base.shaken]), strict=True)):
        rows = sample_indices(base.under(*fragility), players, effort)[0].rows
        truth = rows.mean(axis=0)
        guess = np.concatenate([p_sys[place], shapley[place, base.nodes[base.fallible]]])
        parts = [relative_gap(guess[part], truth[part]) for part in (slice(1), slice(1, 2), slice(2, None))]
        errors.append([*parts, relative_error(rows[:, 2:]) / T_95])
    return dict(zip(("p_sys_none", "p_sys_all", "shapley", "reference"), np.array(errors).T, strict=True))


def summarize(errors: dict[str, np.ndarray]) -> dict[str, dict[str, float]]:
    return {
        name: {"median": float(np.median(values)), "p95": float(np.quantile(values, 0.95, method="higher"))}
        for name, values in errors.items()
    }
