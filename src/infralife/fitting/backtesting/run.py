"""`infralife.backtest`: how well would each model have forecast the records' own later readings?"""

import math
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from infralife import parallel
from infralife.deterioration.hidden.gaps import complete_histories
from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.backtesting.result import Backtest, Scores
from infralife.fitting.inputs import as_records, naming, split_options
from infralife.fitting.run import fit_records
from infralife.fitting.selection import select
from infralife.fitting.settings import Settings
from infralife.forecasting.holdout import Holdout
from infralife.records.result import Records

_MOST_HORIZONS = 12
_CHANCE_CLASSES = 10
_FEW_READINGS = 100


def backtest(source: Any, *, until: float, seed: int = 0, **options: Any) -> Backtest:
    """Fit on the readings up to the end of the year `until`, and forecast the later ones of the assets seen by then.

    `source` and `options` are as for `fit`. The models are `no_change`, `plain`, `hidden` (misgrading and hidden
    repairs) and `selected`. Options that name a model's parts add it as `requested`.
    """
    spec, reading = split_options(options)
    return backtest_records(as_records(source, spec, None, reading), until, spec, seed)


def backtest_records(records: Records, until: float, spec: ModelSpec, seed: int = 0) -> Backtest:
    with naming(records.sources):
        past, holdout = _split(records, until)
        base = ModelSpec(
            covariates=spec.covariates, shared=spec.shared, priors=spec.priors, fixed=spec.fixed, penalty=spec.penalty
        )
        selection = select(past, base.for_grades(past.pairs.grades), seed)
    specs = {"plain": ModelSpec(), "hidden": ModelSpec(misgrading=True, hidden_repairs=True)}
    specs |= ({} if spec.is_plain else {"requested": spec}) | {"selected": selection.spec}

    chances = {"no_change": holdout.no_change()}
    warnings = _warnings(records, past, holdout)
    for name, model in _fit_each(past, specs).items():
        if isinstance(model, DeteriorationModel):
            chances[name] = holdout.chances(model)
            if specs[name].is_hidden:
                _, left_out = complete_histories(past.histories, specs[name])
                warnings += left_out
        elif name in ("requested", "selected"):
            raise InputError(f"the {name} model cannot be fitted to the readings up to {until:g}: {model}")
        else:
            warnings.append(f"The {name} model is left out, as it cannot be fitted: {model}.")

    horizon = _horizon_classes(holdout.horizon)
    counts = np.bincount(horizon, holdout.weight)
    selected = holdout.scores(chances["selected"])
    return Backtest(
        until=int(until) if float(until).is_integer() else until,
        models={
            name: _scores(holdout, found, specs.get(name, ModelSpec()), selected, horizon)
            for name, found in chances.items()
        },
        selection=selection,
        readings=holdout,
        chances=chances["selected"],
        horizons=np.bincount(horizon, holdout.weight * holdout.horizon) / counts,
        readings_by_horizon=counts,
        n_earlier_readings=round(float(past.histories.weights @ past.histories.lengths)),
        time_unit=records.time_unit,
        warnings=list(dict.fromkeys(warnings)),
    )


def _split(records: Records, until: float) -> tuple[Records, Holdout]:
    """The past is on a scale of the grades read by then: a grade that first shows later would give itself away."""
    if not isinstance(until, Real) or not math.isfinite(until):
        raise InputError(f"--until takes a year, not {until!r}")
    whole = records.histories
    if whole.origin == "survey":
        raise InputError("one survey has no later readings to forecast; a backtest needs three rounds of inspection")
    if whole.year is None:
        raise InputError("a backtest needs the dates of the inspections; name their column with --date or --to-date")
    if whole.asset is None:
        raise InputError("a backtest follows assets through time; name their column with --asset")
    span = f"the inspections run from {math.floor(whole.year.min())} to {math.floor(whole.year.max())}"
    if not whole.is_known(until).any():
        raise InputError(f"nothing was inspected by the end of {until:g}; {span}")
    past = records.until(until)
    holdout = Holdout.of(past.histories, whole, until)
    if not holdout.weight.sum() > 0:
        raise InputError(f"no asset seen by the end of {until:g} was inspected again later; {span}")
    if not (past.histories.lengths > 1).any():
        raise InputError(f"no asset had two inspections by the end of {until:g}, so there is nothing to fit; {span}")
    return past.on_seen_grades(), holdout


def _fit_each(past: Records, specs: dict[str, ModelSpec]) -> dict[str, DeteriorationModel | str]:
    """Each model, or the reason why there is none. One that has two names is fitted once."""
    every = list(specs.values())
    distinct = [spec for index, spec in enumerate(every) if spec not in every[:index]]
    models = list(parallel.map_tasks(partial(_fit, past), distinct, "Fitting"))
    return {name: models[distinct.index(spec)] for name, spec in specs.items()}


def _fit(past: Records, spec: ModelSpec) -> DeteriorationModel | str:
    try:
        usable = past if spec.is_hidden else past.needing(asset=spec.mixture, age=spec.needs_age)
        return fit_records(usable, spec, Settings("mle")).model
    except InputError as error:
        return str(error)


def _warnings(records: Records, past: Records, holdout: Holdout) -> list[str]:
    warnings = list(records.warnings)
    warnings += [
        f"Grade {grade} had not been read by then, so no model gives it a chance."
        for grade in holdout.grades
        if grade not in past.pairs.grades
    ]
    if holdout.weight.sum() < _FEW_READINGS:
        warnings.append("There are few later readings, so the ranking of the models may be luck.")
    return warnings


def _horizon_classes(horizon: np.ndarray) -> np.ndarray:
    """The farthest readings are too few to stand alone, so they join the class before them."""
    horizon = np.minimum(horizon, np.quantile(horizon, 0.98, method="lower"))
    width = max(1, math.ceil(horizon.max() / _MOST_HORIZONS))
    return np.unique(np.ceil(np.round(horizon) / width), return_inverse=True)[1]


def _scores(
    holdout: Holdout, chances: np.ndarray, spec: ModelSpec, selected: np.ndarray, horizon: np.ndarray
) -> Scores:
    scores = holdout.scores(chances)
    return Scores(
        parts=spec.parts,
        rps=holdout.mean(scores),
        difference_error=holdout.standard_error(scores - selected),
        worst_share=holdout.mean(chances[:, -1]),
        rps_by_horizon=np.bincount(horizon, holdout.weight * scores) / np.bincount(horizon, holdout.weight),
        calibration=_calibration(holdout, chances),
    )


def _calibration(holdout: Holdout, chances: np.ndarray) -> dict[str, np.ndarray]:
    forecast = np.clip(1 - chances.cumsum(axis=1)[:, :-1], 0, 1).ravel()
    happened = (holdout.grade[:, None] > np.arange(chances.shape[1] - 1)).ravel()
    weight = np.repeat(holdout.weight, chances.shape[1] - 1)
    classes = np.minimum(forecast * _CHANCE_CLASSES, _CHANCE_CLASSES - 1).astype(int)
    n, forecasts, observed = (np.bincount(classes, weight * each) for each in (1, forecast, happened))
    used = n > 0
    return {"forecast": forecasts[used] / n[used], "observed": observed[used] / n[used], "n": n[used]}
