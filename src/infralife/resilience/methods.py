"""Which method answers, and how a surrogate's answers are checked."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from infralife.errors import InputError
from infralife.games.game import Game
from infralife.games.replicates import T_95, Effort, relative_gap
from infralife.network.attribution import SpotCheck
from infralife.network.estimators.monte_carlo import DIRECT_TOLERANCE
from infralife.network.game import ResilienceGame
from infralife.network.hazard.scenarios import Scenarios
from infralife.network.io.reading import load_network
from infralife.network.losses.choice import with_counted_calls
from infralife.network.model import Network
from infralife.percent import percent

if TYPE_CHECKING:
    from infralife.surrogates.reliability.surrogate import NetworkSurrogate

METHODS = ("auto", "exact", "sampling", "surrogate", "learn")
DEFAULT_LEARNING_CALLS = 5000
AUTO_TOLERANCE = 0.02
SPOT_CHECK_TOLERANCE = 0.02
SPOT_CHECK_SAMPLES = 2**15
_LOADING_COST = 2
"""Of a surrogate, in scenarios that could have been sampled meanwhile."""


@dataclass
class Request:
    """The method and precision that were asked for, and the warnings that came of choosing."""

    method: str
    tolerance: float | None = None
    max_samples: int | None = None
    seed: int = 0
    checkpoint: str | Path | None = None
    save: str | Path | None = None
    warnings: list[str] = field(default_factory=list)
    effort: Effort = field(init=False)

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"the method must be one of {', '.join(METHODS)}, not {self.method!r}")
        if self.is_direct and self.checkpoint is not None:
            raise InputError(f"the method {self.method} uses no checkpoint; choose surrogate or auto")
        if self.save is not None and self.method != "learn":
            raise InputError(f"only the method learn trains a surrogate that could be saved, not {self.method}")
        default = DIRECT_TOLERANCE if self.is_direct else AUTO_TOLERANCE
        self.effort = Effort(default if self.tolerance is None else self.tolerance, self.max_samples, self.seed)

    @property
    def is_direct(self) -> bool:
        return self.method in ("exact", "sampling")

    def load(
        self, network: Any, changes: dict[str, Any], max_calls: int | None, call_file: str | Path | None
    ) -> Network:
        """With one count for all the calls of its loss, where those are counted."""
        if self.method == "learn" and max_calls is None:
            max_calls = DEFAULT_LEARNING_CALLS
        return with_counted_calls(load_network(network, **changes), max_calls, call_file)

    def surrogate(
        self, network: Network, scenarios: Scenarios, spot_checks: int
    ) -> tuple["NetworkSurrogate | None", np.ndarray]:
        """The surrogate of this network, if it is to answer any of the scenarios, and which ones."""
        nothing = None, np.zeros(len(scenarios), dtype=bool)
        # A spot check is itself an answer by sampling, so for a few scenarios the surrogate saves nothing.
        sampling_is_quicker = spot_checks > 0 and len(scenarios) <= spot_checks + _LOADING_COST
        unasked = self.method == "auto" and self.checkpoint is None
        if self.is_direct or (unasked and (sampling_is_quicker or network.loss != "connection")):
            return nothing
        from infralife.surrogates.reliability.surrogate import find_surrogate, load_surrogate

        found = (load_surrogate if self.method == "surrogate" else find_surrogate)(network, self.checkpoint)
        if found is None:
            return nothing
        if self.method == "auto" and typical_worst_error(found) > self.effort.tolerance:
            if self.checkpoint is not None:
                self.warnings.append(
                    f"the surrogate's error of up to {percent(typical_worst_error(found))} is above the tolerance of "
                    f"{percent(self.effort.tolerance)}, so it was not used"
                )
            return nothing
        outside, reasons = found.outside_range(scenarios)
        if reasons:
            subject = f"{outside.sum():,} of {len(outside):,} scenarios are" if len(outside) > 1 else "the scenario is"
            outcome = "Monte Carlo answered instead" if self.method == "auto" else "its answer may be far off"
            self.warnings.append(f"{subject} outside the surrogate's trained range ({'; '.join(reasons)}): {outcome}")
        served = ~outside | (self.method == "surrogate")
        return (found, served) if served.any() else nothing

    def allowed_gap(self, surrogate: "NetworkSurrogate") -> float:
        """One scenario in twenty is expected to pass the stated error a little."""
        return max(self.effort.tolerance, 1.5 * typical_worst_error(surrogate))

    def accepts(self, allowed: float, checks: list[SpotCheck]) -> bool:
        """Whether a surrogate's answers stand after these spot checks. A failed one always leaves a warning."""
        if failed := [check for check in checks if not check.passes(allowed)]:
            gap = max(max(check.p_sys_gap, check.shapley_gap or 0.0) for check in failed)
            outcome = "Monte Carlo answered instead" if self.method == "auto" else "use --method sampling"
            self.warnings.append(f"the surrogate is {percent(gap)} from a Monte Carlo spot check: {outcome}")
        return not failed or self.method != "auto"

    def game(self, network: Network, method: str) -> ResilienceGame:
        options: dict[str, Any] = {"method": method, "max_samples": self.max_samples, "seed": self.seed}
        game = ResilienceGame(network, tolerance=self.effort.tolerance, **options)
        # An answer that is called exact is equally precise whether it was asked for or chosen.
        return ResilienceGame(network, **options) if game.method == "exact" and self.tolerance is None else game


def surrogate_game(network: Any, *, checkpoint: str | Path | None = None, **changes: Any) -> Game:
    """The retrofit game as the surrogate sees it, for `infralife.games` or shapiq. It must be in the trained range."""
    from infralife.surrogates.reliability.surrogate import load_surrogate

    network = load_network(network, **changes)
    surrogate = load_surrogate(network, checkpoint)
    if reasons := surrogate.outside_range(Scenarios.of(network))[1]:
        raise InputError(
            f"{network.name}: the scenario is outside the surrogate's trained range ({'; '.join(reasons)})"
        )
    return surrogate.game()


def typical_worst_error(surrogate: "NetworkSurrogate") -> float:
    """The 95th percentile on held-out scenarios, as the checkpoint records it."""
    return max(surrogate.accuracy[name]["p95"] for name in ("p_sys_none", "shapley"))


def check_ranking(network: Network, p_sys_none: float, shapley: np.ndarray, seed: int) -> SpotCheck:
    truth = ResilienceGame(
        network, method="sampling", tolerance=SPOT_CHECK_TOLERANCE, max_samples=SPOT_CHECK_SAMPLES, seed=seed
    ).attribute()
    return SpotCheck(
        p_sys_gap=relative_gap(np.array(p_sys_none), np.array(truth.p_sys_none)),
        p_sys_noise=relative_noise(truth.p_sys_standard_errors[0], truth.p_sys_none),
        samples=truth.samples,
        shapley_gap=relative_gap(shapley, truth.shapley),
        shapley_noise=relative_noise(truth.standard_errors, truth.shapley),
    )


def relative_noise(standard_errors: Any, values: Any) -> float:
    size = float(np.linalg.norm(values))
    return T_95 * float(np.linalg.norm(standard_errors)) / size if size else np.inf
