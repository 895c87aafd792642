"""A programme file, checked and joined to its model and its assets."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from infralife.budgets.io.importance import asset_importance
from infralife.budgets.io.inventory import asset_sizes, read_stock, single_assets
from infralife.budgets.io.labels import Horizon, grade_index
from infralife.budgets.io.schema import FORMAT_VERSION, ProgrammeFile
from infralife.budgets.io.work import read_commitments, read_treatments
from infralife.budgets.programme import SLACK, Assets, Programme, Target
from infralife.budgets.wear import Wear, stock_wear
from infralife.deterioration.storage.files import SavedModel, load_model
from infralife.deterioration.storage.schema import FORMAT as MODEL_FORMAT
from infralife.errors import InputError, located
from infralife.files.documents import check_format_version, read_document, validate
from infralife.forecasting.cohort import start_year
from infralife.records.pairs import Stock

_START_FROM = "`infralife examples` writes programme.yaml to start from"
_MOST_REPLAYED_ASSETS = 250_000_000


def load_programme(
    source: str | Path | Mapping[str, Any],
    *,
    model: str | Path | SavedModel | None = None,
    seed: int = 0,
    **overrides: Any,
) -> Programme:
    """Paths in a file are relative to it, and those in a mapping to the working folder."""
    if isinstance(source, Mapping):
        document = dict(source)
        name = "the programme"
        folder = Path()
    else:
        document = read_document(source)
        name = str(source)
        folder = Path(source).parent
    if document.get("format") == MODEL_FORMAT:
        raise InputError(
            f"{name}: this is a saved model, not a programme. Name it in a programme file, as `model: "
            f"{Path(name).name}`, or give it with --model; {_START_FROM}"
        )
    if "treatments" not in document:
        raise InputError(f"{name}: this is not a programme, as it has no `treatments`; {_START_FROM}")
    check_format_version(document, FORMAT_VERSION, name)
    document |= {key: value for key, value in overrides.items() if value is not None}
    file = validate(ProgrammeFile, _in_file_types(document), name)

    if model is None:
        if file.model is None:
            raise InputError(f"{name}: give a model from `infralife fit --save`, under `model` or with --model")
        model = folder / file.model
    saved = model if isinstance(model, SavedModel) else load_model(model, group=file.group)
    named = [part.path for part in (file.assets, file.importance) if part is not None and part.path is not None]
    sources = (name, *(() if isinstance(model, SavedModel) else (str(model),)), *(str(folder / path) for path in named))
    with located(name):
        return _join(file, saved, folder, sources, seed)


def _in_file_types(value: Any) -> Any:
    """Python callers may give arrays, tuples and paths."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {_in_file_types(key): _in_file_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_in_file_types(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def _join(file: ProgrammeFile, saved: SavedModel, folder: Path, sources: tuple[str, ...], seed: int) -> Programme:
    grades = saved.model.grades
    warnings = _model_warnings(saved)
    if file.target is None and file.budget is None:
        raise InputError("give a `target` to find the budget that it needs, or a `budget` (or --budget) to try")
    treatments = read_treatments(file.treatments, grades)
    with located("assets"):
        stock, importance = read_stock(file, saved, folder, warnings)
        rows, names = single_assets(stock, warnings)
    if len(rows) * (file.replays or 0) > _MOST_REPLAYED_ASSETS:
        raise InputError(f"replays: at most {_MOST_REPLAYED_ASSETS // len(rows):,} for {len(rows):,} assets")
    importance = None if importance is None else importance[rows]
    if file.importance is not None:
        with located("importance"):
            importance = asset_importance(file.importance, folder, names, warnings)
    if importance is not None and not importance.any():
        raise InputError("importance: every asset's is 0; give some a weight")
    size = asset_sizes(file, stock, rows, names, warnings)
    assets = Assets(names, stock.grade[rows].astype(np.int64), size, stock.size_name, importance)

    if saved.model.exponent is not None and stock.age is None and file.default_age is None:
        raise InputError("the model has ageing, but the assets have no ages; give an `age` column, or `default_age`")
    wear, assumed = stock_wear(saved, stock, rows, file.default_age, seed)
    warnings += [f"{mask.sum():,} of the assets: {what}." for what, mask in assumed.items()]
    horizon = Horizon(file.years, file.start_year or start_year(stock))

    programme = Programme(
        name=file.name or Path(sources[0]).name,
        sources=sources,
        grades=grades,
        wear=_worn_until(horizon.start_year, wear, stock),
        assets=assets,
        treatment_names=tuple(treatment.name for treatment in file.treatments),
        treatments=treatments,
        grade_costs=_grade_costs(file, grades),
        commitments=read_commitments(file, treatments, assets, horizon),
        target=_target(file, grades, horizon),
        schedule=_schedule(file, horizon),
        years=file.years,
        start_year=horizon.start_year,
        discount=file.discount,
        inspect_every=file.inspect_every,
        by_size=file.shares_by == "size",
        currency=file.currency,
        risk_level=file.risk_level,
        replays=file.replays,
        warnings=tuple(warnings),
    )
    _check_commitments_fit(programme)
    return programme


def _worn_until(first_year: int | None, wear: Wear, stock: Stock) -> Wear:
    """The wear of a dated stock, with each asset's lag counted up to the programme's first year."""
    dated = start_year(stock)
    if dated is None or first_year is None:
        return wear
    if first_year < dated - 1:
        raise InputError(f"start_year: the stock was inspected up to {dated - 1}, so start then or later")
    lag = np.maximum(wear.cohort.lag + first_year - dated, 0)
    return replace(wear, cohort=replace(wear.cohort, lag=lag))


def _model_warnings(saved: SavedModel) -> list[str]:
    warnings = [
        f"In the model nothing ever leaves grade {grade}, so the budget is too low if assets do."
        for grade, rate in zip(saved.model.grades, saved.model.rates, strict=False)
        if rate == 0
    ]
    of_fit = saved.summary.get("warnings")
    if isinstance(of_fit, list) and of_fit:
        gists = [str(text).partition(". ")[0].removesuffix(".") + "." for text in of_fit[:3]]
        warnings.append(" ".join(["The fit behind this budget gave warnings, such as these.", *gists]))
    return warnings


def _grade_costs(file: ProgrammeFile, grades: tuple[str, ...]) -> np.ndarray:
    costs = np.zeros((2, len(grades)))
    with located("grade_costs"):
        for label, price in file.grade_costs.items():
            costs[:, grade_index(grades, label)] = price.cost, price.cost_per_size
    return costs


def _target(file: ProgrammeFile, grades: tuple[str, ...], horizon: Horizon) -> Target | None:
    if file.target is None:
        return None
    with located("target"):
        grade = grade_index(grades, file.target.grade)
        if grade == 0:
            raise InputError(f"every asset is in grade {grades[0]!r} or worse; name the first grade that is too poor")
        return Target(grade, file.target.share, horizon.index(file.target.by), file.target.confidence)


def _schedule(file: ProgrammeFile, horizon: Horizon) -> np.ndarray | None:
    """Each amount holds until the next."""
    if file.budget is None:
        return None
    with located("budget"):
        amounts = {horizon.index(year): amount for year, amount in file.budget.items()}
        if 0 not in amounts:
            raise InputError("give an amount for the first year")
    schedule = np.empty(horizon.years)
    for year in sorted(amounts):
        schedule[year:] = amounts[year]
    return schedule


def _check_commitments_fit(programme: Programme) -> None:
    if programme.schedule is None:
        return
    if (over := programme.committed_money > programme.schedule * SLACK).any():
        year = int(over.argmax())
        raise InputError(
            f"committed: the work of year {programme.year_name(year)} costs {programme.committed_money[year]:,.6g}, "
            f"more than its budget of {programme.schedule[year]:,.6g}; raise that year's budget, or move some work"
        )
