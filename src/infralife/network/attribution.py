"""How much of the avoidable risk each component's retrofit accounts for."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from infralife.errors import InputError
from infralife.files.output import plain
from infralife.games.table import Subset
from infralife.network.model import Network
from infralife.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


@dataclass(frozen=True, eq=False, repr=False)
class Attribution(Result):
    """Arrays follow `ids`. Standard errors are NaN for the surrogate. For any loss, `p_sys` stands for its mean."""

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
    calls: int | None = None
    """Of a simulator."""
    network: Network | None = None

    @property
    def loss_none(self) -> float:
        return self.p_sys_none

    @property
    def loss_all(self) -> float:
        return self.p_sys_all

    def with_pairs(
        self, pairs: Sequence[Subset], values: np.ndarray, errors: np.ndarray, warnings: Sequence[str]
    ) -> "Attribution":
        """With the interactions of these pairs of positions, and any warnings about them."""
        names = [(self.ids[one], self.ids[other]) for one, other in pairs]
        return replace(
            self,
            interactions=dict(zip(names, values.tolist(), strict=True)),
            interaction_standard_errors=dict(zip(names, errors.tolist(), strict=True)),
            warnings=(*self.warnings, *warnings),
        )

    def to_dict(self) -> dict[str, Any]:
        def by_pair(values: dict[tuple[str, str], float]) -> dict[str, float] | None:
            return {",".join(pair): value for pair, value in values.items()} or None

        return plain(
            {
                "method": self.method,
                "estimator": self.estimator,
                "p_sys_none": self.p_sys_none,
                "p_sys_all": self.p_sys_all,
                "loss_none": self.p_sys_none,
                "loss_all": self.p_sys_all,
                "p_sys_none_standard_error": self.p_sys_standard_errors[0],
                "p_sys_all_standard_error": self.p_sys_standard_errors[1],
                "shapley": dict(zip(self.ids, self.shapley, strict=True)),
                "standard_errors": dict(zip(self.ids, self.standard_errors, strict=True)),
                "interactions": by_pair(self.interactions),
                "interaction_standard_errors": by_pair(self.interaction_standard_errors),
                "samples": self.samples,
                "calls": self.calls,
                "spot_check": self.spot_check and asdict(self.spot_check),
                "warnings": self.warnings,
            }
        )

    def plot(self) -> "Figure":
        """The network, coloured by Shapley value."""
        from infralife.reports.network.figures import network_map

        if self.network is None:
            raise InputError("this ranking does not know its network, so it has no map")
        return network_map(self.network, self.shapley)

    def _columns(self) -> dict[str, Any]:
        """From the highest value down."""
        order = np.argsort(-self.shapley, kind="stable")
        return {
            "node": [self.ids[place] for place in order],
            "shapley": self.shapley[order],
            "standard_error": self.standard_errors[order],
            "share": self.shapley[order] / (self.shapley.sum() or np.nan),
        }

    def _headline(self) -> dict[str, Any]:
        top = self._columns()["node"][:3]
        return {"method": self.method, "loss_none": self.p_sys_none, "loss_all": self.p_sys_all, "top": top}


def interacting_pairs(shapley: np.ndarray, able: np.ndarray) -> tuple[list[Subset], tuple[str, ...]]:
    """The pairs to work out, and a warning if that leaves out any of the components that are `able` to interact."""
    order = np.lexsort([-np.abs(shapley), ~able])
    chosen = np.sort(order[:MAX_INTERACTING_NODES]).tolist()
    warning = f"interactions are given among the {len(chosen)} components of largest Shapley value only"
    return list(combinations(chosen, 2)), (warning,) if len(chosen) < able.sum() else ()


def unseen_bound(samples: int) -> float:
    """The 95 % upper bound on the probability of something that no sample showed."""
    return float(-np.expm1(np.log(0.05) / samples))


def is_constant(rows: np.ndarray) -> np.ndarray:
    """Which quantities are the same in every replicate, but for rounding."""
    return np.ptp(rows, axis=0) <= 1e-13 * np.abs(rows).max(axis=0)


def unseen_warning(loss: str, mean: float, samples: int, subject: str = "P_sys is") -> str:
    """For samples that all gave this one loss."""
    bound = unseen_bound(samples)
    if loss != "connection":
        return (
            f"the loss was {mean:.4g} in all {samples:,} samples: sampling cannot tell what happens with a chance "
            f"below {bound:.2g}"
        )
    if mean:
        return f"all {samples:,} samples failed: {subject} above 1 - {bound:.2g} with 95 % confidence"
    return f"no failure in {samples:,} samples: {subject} below {bound:.2g} with 95 % confidence"
