"""Decision options, each with its own tree, ranked by the mean or by a risk measure."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from infralife.errors import InputError
from infralife.files.output import write_csv
from infralife.results import Result
from infralife.risk.measures import RiskMeasure
from infralife.trees.growth import grow_tree
from infralife.trees.result import TreeResult, ValueAndError
from infralife.trees.tree import EventTree, check_tree

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Result):
    """`results` and `scores` run from the best option to the worst."""

    by: str
    results: dict[str, TreeResult]
    scores: dict[str, ValueAndError]

    @property
    def best(self) -> str:
        return next(iter(self.results))

    @property
    def rivals(self) -> list[str]:
        """The options that are within their errors of the best."""
        (_, best), *others = self.scores.items()
        return [name for name, score in others if abs(score.value - best.value) <= score.error + best.error]

    @property
    def warnings(self) -> list[str]:
        found = []
        if left_out := [name for name in self.results[self.best].tree.options if name not in self.results]:
            found.append(f"interrupted before these options, which are not ranked: {', '.join(left_out)}")
        if self.rivals:
            found.append(f"{self.best} leads {', '.join(self.rivals)} by no more than their errors")
        if self.by == "evar":
            found.append("EVaR has no error estimate, and depends strongly on the worst scenarios")
        shared: dict[str, list[str]] = {}
        for name, result in self.results.items():
            for warning in result.warnings:
                shared.setdefault(warning, []).append(name)
        return found + [f"{', '.join(names)}: {warning}" for warning, names in shared.items()]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: the keys of the best option's tree, and the ranking."""
        options = {name: result.to_dict() for name, result in self.results.items()}
        return options[self.best] | {
            "rank_by": self.by,
            "best": self.best,
            "ranking": [
                {"option": name, "score": value, "error": error} for name, (value, error) in self.scores.items()
            ],
            "options": options,
            "warnings": self.warnings,
        }

    def write_csv(self, path: str | Path) -> None:
        """The scenarios of all options, each row led by its option."""
        header = self.results[self.best].scenario_table()[0]
        rows = ([name, *row.tolist()] for name, result in self.results.items() for row in result.scenario_table()[1])
        write_csv(path, ["decision option", *header], rows)

    def plot(self) -> "Figure":
        """The best option's tree, and every option's exceedance curve."""
        from infralife.reports.tree.figures import overview_figure

        return overview_figure(self.results)

    def _columns(self) -> dict[str, Any]:
        scores, errors = zip(*self.scores.values(), strict=True)
        return {"option": list(self.scores), "score": scores, "error": errors}

    def _headline(self) -> dict[str, Any]:
        return {"best": self.best, "by": self.by, "score": self.scores[self.best].value}


def rank_options(tree: EventTree, *, by: str = "mean", **settings: Any) -> Ranking:
    """Rank by "mean", "var", "cvar" or "evar". The settings are those of `grow_tree`, and apply to each option."""
    RiskMeasure(by)
    check_tree(tree)
    if not tree.options:
        raise InputError(f"{tree.source}: there are no options to rank")
    results: dict[str, TreeResult] = {}
    for name in tree.options:
        try:
            results[name] = grow_tree(tree, option=name, **settings)
        except KeyboardInterrupt:
            if not results:
                raise
            break
        if results[name].stopped == "interrupted":
            break
    scores = {name: result.risk(by) for name, result in results.items()}
    order = sorted(scores, key=lambda name: scores[name].value, reverse=tree.goal == "maximize")
    return Ranking(by, {name: results[name] for name in order}, {name: scores[name] for name in order})
