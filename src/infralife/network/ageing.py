"""Components that lose capacity as their condition grade worsens."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from infralife.errors import InputError, located, suggest
from infralife.network.io.schema import CapacityFactors, Component, Deterioration, TableFile

if TYPE_CHECKING:
    from infralife.deterioration.model import DeteriorationModel

_CHANCE = "chance_"


@dataclass(frozen=True)
class Ageing:
    """By a deterioration model, from the present grade."""

    model: "DeteriorationModel"
    grade: int
    age: float
    capacity_factors: tuple[float, ...]
    as_maintained: bool = False

    def chances(self, year: float) -> np.ndarray:
        """Of the true grades. A model with hidden grades takes the present one as a reading, which may be wrong."""
        model = self.model
        if model.hidden is None:
            from infralife.forecasting import grade_probabilities

            return grade_probabilities(model, self.grade, year, age=self.age)
        from infralife.forecasting.cohort import typical_cohort
        from infralife.forecasting.covariates import design_row
        from infralife.forecasting.states import state_chances

        cohort = typical_cohort([self.grade], self.age, design_row(model, {}))
        cohort = replace(cohort, belief=model.belief_by_reading[[self.grade]])
        return state_chances(model, cohort, np.array([year]), self.as_maintained)[0, 0] @ model.chain.membership


@dataclass(frozen=True, eq=False)
class GradeForecast:
    """By a table of each grade's chance in each year, such as a work programme gives."""

    source: str
    years: np.ndarray
    table: np.ndarray
    """(years, grades)"""
    capacity_factors: tuple[float, ...]

    def chances(self, year: float) -> np.ndarray:
        return np.array([np.interp(year, self.years, column) for column in self.table.T])


def grade_mixture(ageing: Sequence[Ageing | GradeForecast | None], year: float) -> tuple[np.ndarray, np.ndarray]:
    """(components, grades) each: ln of the capacity factor, and its probability. Components age independently."""
    chances = {kind: kind.chances(year) for kind in set(ageing) if kind}
    log_factors, weights = np.zeros((2, len(ageing), max(map(len, chances.values()), default=1)))
    for place, kind in enumerate(ageing):
        factors, probabilities = (kind.capacity_factors, chances[kind]) if kind else ((1.0,), 1.0)
        log_factors[place, : len(factors)] = np.log(factors)
        weights[place, : len(factors)] = probabilities
    return log_factors, weights


@dataclass
class AgeingReader:
    defaults: Deterioration
    folder: Path
    warnings: list[str]
    _models: dict[str, "DeteriorationModel"] = field(default_factory=dict)

    def read(self, components: Sequence[tuple[str, str, Component, bool]]) -> tuple[Ageing | GradeForecast | None, ...]:
        """Each component comes as its place in the file, its id, its keys, and whether the shaking harms it."""
        source, grades, tables = self._forecast(self.defaults.forecast) if self.defaults.forecast else ("", (), {})
        found: list[Ageing | GradeForecast | None] = []
        for place, name, given, shaken in components:
            with located(place):
                if shaken and (rows := tables.get(given.asset or name)) is not None:
                    found.append(GradeForecast(source, rows[:, 0], rows[:, 1:], self._factors(given, grades, source)))
                elif shaken and tables and given.asset and given.grade is None:
                    raise InputError(f"the asset {given.asset!r} is not in {source}{suggest(given.asset, tables)}")
                else:
                    found.append(None if given.grade is None else self._by_model(given))
        if source and not any(isinstance(each, GradeForecast) for each in found):
            raise InputError(
                f"{source}: none of its assets (such as {next(iter(tables))!r}) is the `id` or the `asset` of a "
                "component that the shaking harms"
            )
        return tuple(found)

    def _by_model(self, given: Component) -> Ageing:
        from infralife.deterioration.storage.files import load_model

        if (path := given.model or self.defaults.model) is None:
            raise InputError("a grade needs `model` and `capacity_factors`, beside it or under `deterioration`")
        if path not in self._models:
            self._models[path] = load_model(self.folder / path).model
            if self.defaults.as_maintained:
                from infralife.forecasting.probabilities import require_repairs

                with located(path):
                    require_repairs(self._models[path])
        model = self._models[path]
        if given.grade not in model.grades:
            raise InputError(f"the grade {given.grade!r} is not one of those in {path} ({', '.join(model.grades)})")
        if model.exponent is not None and given.age is None:
            raise InputError(f"rates change with age in {path}, so it needs an `age`")
        factors = self._factors(given, model.grades, path)
        return Ageing(model, model.grades.index(given.grade), given.age or 0.0, factors, self.defaults.as_maintained)

    def _factors(self, given: Component, grades: Sequence[str], source: str) -> tuple[float, ...]:
        factors: CapacityFactors | None = given.capacity_factors or self.defaults.capacity_factors
        if factors is None:
            raise InputError("a grade needs `capacity_factors`, beside it or under `deterioration`")
        if len(factors) != len(grades) or (isinstance(factors, dict) and set(factors) != set(grades)):
            raise InputError(f"capacity_factors needs one factor for each grade in {source} ({', '.join(grades)})")
        ordered = tuple(factors[grade] for grade in grades) if isinstance(factors, dict) else tuple(factors)
        if any(worse > better for better, worse in pairwise(ordered)) or ordered[0] > 5:
            self.warnings.append(
                f"capacity_factors {list(ordered)} multiply alpha in the grades {', '.join(grades)} of {source}, so "
                "they should fall from about 1"
            )
        return ordered

    def _forecast(self, file: TableFile) -> tuple[str, tuple[str, ...], dict[str, np.ndarray]]:
        """Its name, its grades, and for each asset a row of the year and the chances, from year 0 on."""
        from infralife.network.io.sheets import as_file_keys, open_table

        table = open_table(file, self.folder, ("asset", "year"), self.warnings)
        columns = [name for name in table.names if name.startswith(_CHANCE)]
        if not columns or not len(table):
            raise InputError(f"{table.source}: expected rows of asset, year and {_CHANCE}GRADE; {table.listing()}")
        with as_file_keys():
            codes, assets = table.column("asset").distinct
            rows = np.column_stack([table.numbers(name) for name in ("year", *columns)])
        if (bad := ~(rows >= 0).all(axis=1) | (np.abs(rows[:, 1:].sum(axis=1) - 1) > 0.01)).any():
            raise InputError(
                f"{table.source}, line {table.lines[bad.argmax()]}: expected a year, and chances that sum to 1"
            )
        rows[:, 1:] /= rows[:, 1:].sum(axis=1, keepdims=True)
        order = np.lexsort((rows[:, 0], codes))
        # Our own tables put a mark before a name that a spreadsheet would take for a formula.
        names = [name[1:] if name[:1] == "'" and name[1:2] in "=+-@" else name for name in assets]
        tables = dict(zip(names, np.split(rows[order], np.bincount(codes).cumsum()[:-1]), strict=True))
        for asset, own in tables.items():
            if own[0, 0] != 0 or not np.diff(own[:, 0]).all():
                raise InputError(
                    f"{table.source}, asset {asset}: its years count from 0, which is now, and each stands once"
                )
        return table.source, tuple(name.removeprefix(_CHANCE) for name in columns), tables
