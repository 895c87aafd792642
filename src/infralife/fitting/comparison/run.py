"""`infralife.compare`: which model the records support, and what the choice costs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import chdtrc

from infralife import parallel
from infralife.deterioration.frailty.design import standardize
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.comparison.result import Candidate, Comparison, CostedRule, Costs, RatioTest
from infralife.fitting.inputs import as_records, naming
from infralife.fitting.result import Fit
from infralife.fitting.run import fit_records
from infralife.fitting.settings import Settings
from infralife.forecasting.covariates import design_matrix
from infralife.forecasting.life_cycle_cost import RepairRule, cost_table
from infralife.records.pairs import Pairs
from infralife.records.result import Records

_REMOVALS: dict[str, dict[str, Any]] = {
    "mixture": {"mixture": False, "late_entry": None},
    "covariates": {"covariates": (), "shared": ()},
}


def compare(
    source: Any,
    *,
    misgrading: bool = False,
    hidden_repairs: bool = False,
    uneven_repairs: bool = False,
    partial_repairs: bool = False,
    two_phase: bool = False,
    periods: bool = False,
    mixture: bool = False,
    late_entry: bool | None = None,
    ageing: bool = False,
    covariates: Sequence[str] = (),
    shared: Sequence[str] = (),
    priors: Mapping[Any, tuple[float, float]] | None = None,
    fixed: Mapping[Any, float] | None = None,
    penalty: float | None = None,
    rule: RepairRule | None = None,
    **reading: Any,
) -> Comparison:
    """Fit the plain model and every combination of mixture, ageing and covariates, exactly and to the same pairs.

    With neither `mixture` nor `ageing`, each is tried where the records allow it. A hidden-grade model is
    compared with itself less each part. The rest is as for `fit`.
    """
    spec = ModelSpec(
        misgrading=misgrading,
        hidden_repairs=hidden_repairs,
        uneven_repairs=uneven_repairs,
        partial_repairs=partial_repairs,
        two_phase=two_phase,
        periods=periods,
        mixture=mixture,
        late_entry=late_entry,
        ageing=ageing,
        covariates=covariates,
        shared=shared,
        priors=priors or {},
        fixed=fixed or {},
        penalty=penalty,
    )
    return compare_records(as_records(source, spec, None, reading), spec, rule or RepairRule())


def compare_records(records: Records, spec: ModelSpec, rule: RepairRule) -> Comparison:
    with naming(records.sources):
        return _compare(records, spec.for_grades(records.pairs.grades), rule)


def _compare(records: Records, spec: ModelSpec, rule: RepairRule) -> Comparison:
    pairs, rule = records.pairs, rule.completed(records.pairs.grades)
    # A bad covariate is the user's to mend, not a model to pass over.
    standardize(pairs, tuple(spec.covariates))
    not_compared = {}
    if not (spec.mixture or spec.ageing or spec.is_hidden):
        not_compared = _lacking(pairs)
        spec = replace(spec, mixture="mixture" not in not_compared, ageing="ageing" not in not_compared)
    specs = _hidden_specs(spec) if spec.is_hidden else _nested_specs(spec)
    fits, tables = {}, {}
    results = parallel.map_tasks(partial(_fit_and_cost, records, rule), list(specs.values()), "Fitting")
    for name, result in zip(specs, results, strict=True):
        if not isinstance(result, str) and spec.is_hidden and _explains_less(result[0], spec):
            not_compared[name] = "it cannot explain some of the improvements, so it would be fitted to fewer readings"
        elif not isinstance(result, str):
            fits[name], tables[name] = result
        elif name == "plain" or (spec.is_hidden and name == _name(spec)):
            raise InputError(result)
        else:
            not_compared[name] = result

    models = {name: _candidate(fit, rule, tables[name], tables["plain"]) for name, fit in fits.items()}
    if spec.is_hidden:
        models["plain"] = replace(models["plain"], ranked=False)
    warnings = _warnings(models, spec, rule)
    return Comparison(models, list(_ratio_tests(models)), rule, not_compared, records.dropped, warnings)


def _lacking(pairs: Pairs) -> dict[str, str]:
    reasons = {}
    if pairs.asset is None:
        reasons["mixture"] = "the records have no asset column (--asset)"
    if pairs.age is None:
        reasons["ageing"] = (
            "the records have no age (--age, or --built with dates), or it is missing or negative in some pairs "
            "(--ageing says where)"
        )
    elif ageless := np.count_nonzero(~(pairs.age >= 0)):
        reasons["ageing"] = f"the age is missing or negative in {ageless:,} pairs; --ageing leaves out the missing"
    return reasons


def _parts(spec: ModelSpec) -> list[str]:
    """Late entry is a way to fit the mixture, and not a model of its own."""
    return [part for part in spec.parts if part != "late_entry"]


def _name(spec: ModelSpec) -> str:
    return replace(spec, late_entry=None).name


def _without(spec: ModelSpec, parts: Iterable[str]) -> ModelSpec:
    changes: dict[str, Any] = {}
    for part in parts:
        changes |= _REMOVALS.get(part, {part: False})
    return replace(spec, **changes)


def _nested_specs(richest: ModelSpec) -> dict[str, ModelSpec]:
    """Every combination of the parts, the plain model first."""
    parts = _parts(richest)
    kept = (set(chosen) for size in range(len(parts) + 1) for chosen in combinations(parts, size))
    return {_name(spec): spec for spec in (_without(richest, set(parts) - chosen) for chosen in kept)}


def _hidden_specs(richest: ModelSpec) -> dict[str, ModelSpec]:
    """The plain model, the richest without each part in turn, and the richest. All combinations would take too long."""
    parts = _parts(richest)
    simpler = [spec for spec in (_without(richest, [part]) for part in parts) if spec.is_hidden]
    return {_name(spec): spec for spec in (_without(richest, parts), *simpler, richest)}


def _fit_and_cost(records: Records, rule: RepairRule, spec: ModelSpec) -> tuple[Fit, np.ndarray | None] | str:
    """The fit and its table of costs, or the reason why there is no fit."""
    try:
        fit = fit_records(records, spec, Settings("mle"))
    except InputError as error:
        # The caller names the files.
        return str(error).split(": ", 1)[-1] if records.sources else str(error)
    if np.isnan(fit.rates).any():
        return fit, None
    design = design_matrix(fit.model, records.pairs.covariates, len(records.pairs.start))
    return fit, cost_table(fit.model, rule, design, records.pairs.weights)


def _explains_less(fit: Fit, richest: ModelSpec) -> bool:
    """Whether the fit was handed, as repairs, improvements that the richest model has to explain."""
    from infralife.deterioration.hidden.gaps import UNEXPLAINED

    same_means = (fit.spec.misgrading, fit.spec.hidden_repairs) == (richest.misgrading, richest.hidden_repairs)
    return not same_means and any(UNEXPLAINED in (quantity.names or ()) for quantity in fit.quantities.values())


def _candidate(fit: Fit, rule: RepairRule, table: np.ndarray | None, plain_table: np.ndarray | None) -> Candidate:
    assert fit.minus2loglik is not None
    costs = None
    if table is not None and plain_table is not None:

        def cheapest(believed: np.ndarray) -> CostedRule:
            row, column = divmod(int(believed.argmin()), believed.shape[1])
            return CostedRule(rule.intervals[row], fit.grades[column + 1], float(table[row, column]))

        given = table[rule.intervals.index(rule.inspect_every), fit.grades.index(rule.repair_at) - 1]
        costs = Costs(float(given), cheapest(table), cheapest(plain_table))
    return Candidate(fit, fit.n_parameters, fit.minus2loglik, costs)


def _ratio_tests(models: dict[str, Candidate]) -> Iterator[RatioTest]:
    """Between each two models that differ by one part."""
    ranked = {name: model for name, model in models.items() if model.ranked}
    for (simpler, small), (richer, large) in combinations(ranked.items(), 2):
        fewer, more = (set(name.split(" + ")) - {"plain"} for name in (simpler, richer))
        freedom = large.n_parameters - small.n_parameters
        if fewer < more and len(more - fewer) == 1 and freedom > 0:
            statistic = max(small.minus2loglik - large.minus2loglik, 0.0)
            p_value = float(chdtrc(freedom, statistic))
            on_boundary = more - fewer == {"mixture"}
            if on_boundary:
                p_value = 1.0 if large.fit.shape == np.inf else p_value / 2
            yield RatioTest(simpler, richer, statistic, freedom, p_value, on_boundary)


def _warnings(models: dict[str, Candidate], spec: ModelSpec, rule: RepairRule) -> list[str]:
    named_by_text: dict[str, list[str]] = {}
    for name, model in models.items():
        for text in model.fit.warnings if model.ranked else []:
            named_by_text.setdefault(text, []).append(name)
    n_ranked = sum(model.ranked for model in models.values())
    warnings = [
        text if len(names) == n_ranked else f"{', '.join(names)}: {text}" for text, names in named_by_text.items()
    ]
    if spec.priors or spec.penalty is not None:
        warnings.append("Priors and penalties move each fit off its maximum, so AIC and the tests are approximate.")
    if costless := [name for name, model in models.items() if model.costs is None]:
        warnings.append(f"There is no life-cycle cost for {', '.join(costless)}, as it needs an unknown lifetime.")
    if not rule.prices_bad_grades:
        warnings.append(
            "No repair rule is recommended, as nothing prices time in a bad grade. Give its cost with --grade-costs."
        )
    return warnings
