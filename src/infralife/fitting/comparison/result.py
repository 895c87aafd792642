"""What a comparison of models returns."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from infralife.files.output import plain
from infralife.fitting.result import Fit
from infralife.forecasting.life_cycle_cost import RepairRule
from infralife.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class CostedRule:
    """A repair rule, and its discounted cost per asset under one model."""

    inspect_every: float
    repair_at: str
    cost: float


@dataclass(frozen=True)
class Costs:
    """Taking one model as true."""

    given_rule: float
    best_plan: CostedRule
    """The cheapest, which is advice only where bad grades have a price."""
    plain_plan: CostedRule
    """The rule that is cheapest under the plain model, with what it costs under this one."""

    @property
    def extra_cost_of_plain_plan(self) -> float:
        return self.plain_plan.cost - self.best_plan.cost


@dataclass(frozen=True, eq=False)
class Candidate:
    fit: Fit
    n_parameters: int
    minus2loglik: float
    costs: Costs | None
    """None where a lifetime is unknown."""
    ranked: bool = True
    """False for the plain model beside hidden-grade ones: it explains fewer readings, so its AIC says nothing."""

    @property
    def aic(self) -> float:
        return self.minus2loglik + 2 * self.n_parameters

    @property
    def exponent_excludes_one(self) -> bool | None:
        interval = self.fit.exponent_interval
        return None if interval is None else not interval[0] <= 1 <= interval[1]


@dataclass(frozen=True)
class RatioTest:
    simpler: str
    richer: str
    statistic: float
    degrees_of_freedom: int
    p_value: float
    on_boundary: bool
    """Assets that do not differ lie on the edge of the mixture, so the chi-square's p-value is halved."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    models: dict[str, Candidate]
    """By name, the plain model first."""
    tests: list[RatioTest]
    rule: RepairRule
    not_compared: dict[str, str]
    """The reason for each model that these records do not allow."""
    dropped: dict[str, int]
    warnings: list[str]

    @property
    def best(self) -> str:
        """The name of the model with the lowest AIC."""
        return min((name for name, model in self.models.items() if model.ranked), key=lambda n: self.models[n].aic)

    @property
    def recommended_rule(self) -> CostedRule | None:
        """The best model's cheapest rule; None where nothing prices a bad grade."""
        costs = self.models[self.best].costs
        return costs.best_plan if costs is not None and self.rule.prices_bad_grades else None

    def plot(self) -> "Figure":
        """How far each model's AIC is above the best."""
        from infralife.reports.compare.figures import support

        return support(self)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        best = self.models[self.best]
        return plain(
            {
                "method": best.fit.method,
                "n_pairs": best.fit.n_pairs,
                "dropped": self.dropped,
                "grades": best.fit.grades,
                "best": self.best,
                "models": {name: _entry(model, best.aic) for name, model in self.models.items()},
                "likelihood_ratio_tests": [asdict(test) for test in self.tests],
                "rule": asdict(self.rule),
                "recommended_rule": self.recommended_rule and asdict(self.recommended_rule),
                "not_compared": self.not_compared,
                "warnings": self.warnings,
            }
        )

    def _columns(self) -> dict[str, Any]:
        models = self.models.values()
        return {
            "model": list(self.models),
            "n_parameters": [model.n_parameters for model in models],
            "aic": [model.aic if model.ranked else None for model in models],
            "given_rule_cost": [model.costs and model.costs.given_rule for model in models],
        }

    def _headline(self) -> dict[str, Any]:
        return {"best": self.best, "models": list(self.models)}


def _entry(model: Candidate, lowest_aic: float) -> dict[str, Any]:
    entry: dict[str, Any] = {"aic": model.aic, "delta_aic": model.aic - lowest_aic}
    if not model.ranked:
        entry = dict.fromkeys(entry)
    said_elsewhere = ("method", "n_pairs", "dropped", "grades", "check", "watch_list")
    entry |= {key: value for key, value in model.fit.to_dict().items() if key not in said_elsewhere}
    if model.exponent_excludes_one is not None:
        entry["exponent_excludes_one"] = model.exponent_excludes_one
    costs = model.costs
    entry["life_cycle_cost"] = costs and asdict(costs) | {"extra_cost_of_plain_plan": costs.extra_cost_of_plain_plan}
    return entry
