"""A grown tree and what can be read from it."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from infralife.files.output import write_csv
from infralife.percent import percent
from infralife.results import Result
from infralife.risk import measures
from infralife.trees.effects import Effects, main_effects
from infralife.trees.events import Continuous, SampleLaw
from infralife.trees.stage import Stage
from infralife.trees.tree import EventTree

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_MOST_CURVE_POINTS = 500
_FEWEST_IN_THE_TAIL = 10
_FEWEST_TO_CALL_FLAT = 8
_ROUGH = 0.1
_TAIL_MATTERS = 0.01


class HistoryRow(NamedTuple):
    n_evaluations: int
    n_scenarios: int
    mean: float
    error: float


class ValueAndError(NamedTuple):
    """`error` is NaN where the tree cannot tell."""

    value: float
    error: float


@dataclass(frozen=True, eq=False, repr=False)
class TreeResult(Result):
    """Every figure is for the events within their tails, except `uncut_mean`.

    `stopped` is "budget", "settled", "reversal", "interrupted", or "complete" when the rule has nothing to add.
    """

    tree: EventTree
    option: str | None
    method: str
    level: float
    stopped: str
    n_evaluations: int
    n_reused: int
    history: list[HistoryRow]
    _stage: Stage
    _tolerance: float | None

    @property
    def mean(self) -> float:
        return self._stage.mean

    @property
    def error(self) -> float:
        """How far the mean may be from the true one. NaN where the tree cannot tell."""
        return self._stage.error

    @property
    def n_scenarios(self) -> int:
        return len(self.outcomes)

    @property
    def outcomes(self) -> np.ndarray:
        return self._stage.outputs[:, 0]

    @property
    def outputs(self) -> np.ndarray:
        """Shape (scenarios, columns): the outcome, then any further columns that the evaluation returned."""
        return self._stage.outputs

    @property
    def probabilities(self) -> np.ndarray:
        return self._stage.probabilities

    @cached_property
    def values(self) -> np.ndarray:
        """Shape (scenarios, events)."""
        return self._stage.values

    @cached_property
    def branches(self) -> dict[str, int]:
        return dict(zip(self.tree.events, self._stage.branch_counts, strict=True))

    @property
    def influence(self) -> dict[str, float]:
        """The share of the outcome's variance that each event explains alone. The rest is their joint effect."""
        return dict(zip(self.tree.events, self._effects.influence.tolist(), strict=True))

    @property
    def tail_mass(self) -> float:
        """The probability that some event lies in a tail that was cut."""
        return 1 - math.prod(1 - 2 * event.tail for event in self.tree.events.values())

    @property
    def uncut_mean(self) -> float:
        """The mean with the tails left on, if each event's effect runs on straight into them."""
        return self.mean + float(self._effects.tail_moves.sum())

    @property
    def companions(self) -> list[ValueAndError]:
        """The means of the outputs after the first."""
        return [ValueAndError(*found) for found in self._stage.means_of(self.outputs[:, 1:])]

    def risk(self, measure: str = "cvar", level: float | None = None) -> ValueAndError:
        """The "mean", or the "var", "cvar" or "evar" of the bad end: high outcomes, or low ones when maximizing."""
        level = self.level if level is None else level
        sign = self._sign
        losses = sign * self.outcomes
        weights = self.probabilities
        value = measures.RiskMeasure(measure, level)(losses, weights)
        if measure == "mean":
            return ValueAndError(self.mean, self.error)
        if measure == "evar" or math.isnan(self.error):
            return ValueAndError(sign * value, math.nan if self.error else 0.0)
        threshold = measures.value_at_risk(losses, level, weights)
        # VaR is unsure by as much as the probability of passing it is.
        doubt = max(self._stage.error_of(passed.astype(float)) for passed in (losses > threshold, losses >= threshold))
        levels = np.clip([level - doubt, level + doubt], 1e-12, 1 - 1e-12)
        bounds = [measures.value_at_risk(losses, bound, weights) for bound in levels]
        if measure == "var":
            return ValueAndError(sign * value, max(threshold - bounds[0], bounds[1] - threshold))
        # CVaR is the least of t + E[(loss - t)+] / (1 - level), and the least may lie anywhere that VaR does.
        errors = [self._stage.error_of(np.maximum(losses - start, 0)) for start in (bounds[0], threshold)]
        return ValueAndError(sign * value, max(errors) / (1 - level))

    def exceedance(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct outcomes g, ascending, and P(outcome >= g)."""
        return measures.exceedance_curve(self.outcomes, self.probabilities)

    def ranges(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Under `auto`, the lowest and highest values that each scenario stands for. Otherwise None."""
        return self._stage.ranges()

    @cached_property
    def warnings(self) -> list[str]:
        return [*self._growth_warnings(), *self._risk_warnings(), *self._tail_warnings()]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. A long exceedance curve is thinned."""
        outcomes, reached = self.exceedance()
        kept = thinned(len(outcomes), _MOST_CURVE_POINTS)
        return {
            "format_version": FORMAT_VERSION,
            "method": self.method,
            "mean": self.mean,
            "error": self.error,
            "n_scenarios": self.n_scenarios,
            "n_evaluations": self.n_evaluations,
            "n_reused": self.n_reused,
            "stopped": self.stopped,
            "goal": self.tree.goal,
            "level": self.level,
            "var": self._var.value,
            "var_error": self._var.error,
            "cvar": self._cvar.value,
            "cvar_error": self._cvar.error,
            "branches": self.branches,
            "influence": self.influence,
            "tail_mass": self.tail_mass,
            "uncut_mean": self.uncut_mean,
            "history": [step._asdict() for step in self.history],
            "exceedance": {"outcomes": outcomes[kept].tolist(), "probabilities": reached[kept].tolist()},
            "warnings": self.warnings,
        }

    def scenario_table(self) -> tuple[list[str], np.ndarray]:
        """Column names, and one row for each scenario."""
        names = list(self.tree.events)
        columns = [self.values, self.probabilities, self.outcomes]
        own = ["probability", "outcome"]
        if ranges := self.ranges():
            own += [f"{name}_{end}" for end in ("from", "to") for name in names]
            columns += ranges
        return [f"{name} (event)" if name in own else name for name in names] + own, np.column_stack(columns)

    def write_csv(self, path: str | Path) -> None:
        header, rows = self.scenario_table()
        write_csv(path, header, (row.tolist() for row in rows))

    def plot(self) -> "Figure":
        """The tree, the history of its mean, and its exceedance curve."""
        from infralife.reports.tree.figures import overview_figure

        return overview_figure({"": self})

    def _columns(self) -> dict[str, Any]:
        header, rows = self.scenario_table()
        return dict(zip(header, rows.T, strict=True))

    def _headline(self) -> dict[str, Any]:
        return {"method": self.method, "mean": self.mean, "error": self.error, "n_scenarios": self.n_scenarios}

    @property
    def _sign(self) -> int:
        """Turns an outcome into a loss."""
        return 1 if self.tree.goal == "minimize" else -1

    @cached_property
    def _var(self) -> ValueAndError:
        return self.risk("var")

    @cached_property
    def _cvar(self) -> ValueAndError:
        return self.risk("cvar")

    @cached_property
    def _effects(self) -> Effects:
        events = list(self.tree.events.values())
        counts = list(self.branches.values())
        return main_effects(events, counts, self.values, self.probabilities, self.outcomes)

    @cached_property
    def _spread(self) -> float:
        return math.sqrt(self.probabilities @ (self.outcomes - self.mean) ** 2)

    def _growth_warnings(self) -> list[str]:
        found = []
        if self.stopped == "interrupted":
            found.append(f"interrupted: this is the tree so far, with {self.n_scenarios:,} scenarios")
        if self.stopped == "settled" and self._tolerance and self.error > self._tolerance * abs(self.mean):
            found.append(
                f"the last means agree, but the error may be {self.error:.3g}, which is over the tolerance; "
                "lower --tolerance or use --rule auto"
            )
        if np.ptp(self.outcomes) == 0 and math.isnan(self.error) and self.n_evaluations >= _FEWEST_TO_CALL_FLAT:
            found.append("every scenario has the same outcome, so a rarer one may have been missed")
        elif math.isnan(self.error):
            found.append("there are too few scenarios to estimate the error; raise --max-scenarios")
        elif self.method != "auto" and (few := [name for name in self._continuous() if self.branches[name] == 2]):
            found.append(f"two branches cannot show a bend, so the error may be larger than stated ({', '.join(few)})")
        if self.method.startswith("equal") and any(len(event.start) for event in self._continuous().values()):
            found.append(f"the {self.method} rule does not use the starting branches")
        return found

    def _risk_warnings(self) -> list[str]:
        if not self.error > 0:
            return []
        in_tail = np.count_nonzero(self._sign * self.outcomes >= self._sign * self._var.value)
        loose = any(error > _ROUGH * max(abs(value), self._spread) for value, error in (self._var, self._cvar))
        if in_tail >= _FEWEST_IN_THE_TAIL and not loose:
            return []
        remedy = "raise --max-scenarios" + (" or use --rule auto" if self.method != "auto" else "")
        return [f"VaR, CVaR and the end of the exceedance curve are rough at this size; {remedy}"]

    def _tail_warnings(self) -> list[str]:
        found = []
        moved = abs(self.uncut_mean - self.mean) > _TAIL_MATTERS * max(abs(self.mean), self._spread / 10)
        if moved or self.tail_mass / 2 > _ROUGH * (1 - self.level):
            harm = f"with them the mean would be about {self.uncut_mean:.5g}, and " if moved else ""
            found.append(
                f"the cut tails hold {percent(self.tail_mass, None)} of the probability: {harm}"
                "VaR and CVaR may understate the risk; lower `tail` to include more"
            )
        for name, event in self._continuous().items():
            unbounded = not isinstance(event.law, SampleLaw) and not np.isfinite(event.law.support()).all()
            if unbounded and self.branches[name] > 1 and _has_no_variance(event):
                found.append(f"{name} has tails so heavy that the mean and its error depend on where they are cut")
        return found

    def _continuous(self) -> dict[str, Continuous]:
        return {name: event for name, event in self.tree.events.items() if isinstance(event, Continuous)}


def thinned(count: int, most: int) -> np.ndarray:
    """At most that many indices, evenly spread, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _has_no_variance(event: Continuous) -> bool:
    """Whether the quantiles grow as fast as 1 / sqrt(tail). SciPy's own moments can take seconds."""
    with np.errstate(all="ignore"):
        reach = np.abs(event.law.ppf([[1e-6, 1 - 1e-6], [1e-8, 1 - 1e-8]]) - event.law.ppf(0.5)).max(axis=1)
    return bool(reach[1] >= 9.9 * reach[0] > 0)
