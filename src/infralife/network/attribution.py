"""How much of the avoidable risk each node's retrofit accounts for."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

MAX_INTERACTING_NODES = 80


@dataclass(frozen=True, eq=False)
class SpotCheck:
    """The surrogate's answer beside a Monte Carlo one. All figures are relative, and L2 for the Shapley values."""

    p_sys_gap: float
    p_sys_noise: float
    """The 95 % error of the Monte Carlo answer itself."""
    samples: int
    shapley_gap: float | None = None
    shapley_noise: float | None = None

    def passes(self, tolerance: float) -> bool:
        """Whether the tolerance and the noise together can explain both gaps."""
        pairs = [(self.p_sys_gap, self.p_sys_noise), (self.shapley_gap or 0.0, self.shapley_noise or 0.0)]
        return all(gap <= np.hypot(tolerance, noise) for gap, noise in pairs)


@dataclass(frozen=True, eq=False)
class Attribution:
    """Arrays follow `ids`. Standard errors are NaN for the surrogate."""

    method: str
    estimator: str
    ids: tuple[str, ...]
    p_sys_none: float
    p_sys_all: float
    shapley: np.ndarray
    p_sys_standard_errors: np.ndarray
    """Of `p_sys_none` and `p_sys_all`."""
    standard_errors: np.ndarray
    samples: int
    interactions: dict[tuple[str, str], float] = field(default_factory=dict)
    interaction_standard_errors: dict[tuple[str, str], float] = field(default_factory=dict)
    spot_check: SpotCheck | None = None
    warnings: tuple[str, ...] = ()


def interacting_pairs(shapley: np.ndarray) -> tuple[list[tuple[int, ...]], tuple[str, ...]]:
    """The pairs to work out, and a warning if those are not all."""
    chosen = np.sort(np.argsort(-np.abs(shapley), kind="stable")[:MAX_INTERACTING_NODES]).tolist()
    warning = f"interactions are given among the {len(chosen)} nodes of largest Shapley value only"
    return list(combinations(chosen, 2)), (warning,) if len(chosen) < len(shapley) else ()
