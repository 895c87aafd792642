"""`infralife.compare`: which model the records support, and what the choice costs."""

from collections.abc import Iterator, Mapping, Sequence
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
from infralife.fitting.comparison.result import Candidate, Comparison, Costs, Plan, RatioTest
from infralife.fitting.extended import fit_extended
from infralife.fitting.inputs import as_records, naming
from infralife.fitting.result import Fit
from infralife.forecasting.covariates import design_matrix
from infralife.forecasting.life_cycle_cost import INTERVAL_FACTORS, RepairRule, cost_table
from infralife.records.pairs import Pairs
from infralife.records.result import Records


def compare(
    source: Any,
    *,
    mixture: bool = False,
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

    With neither `mixture` nor `ageing`, each is tried where the records allow it. The rest is as for `fit`.
    """
    spec = ModelSpec(
        mixture=mixture,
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
    not_compared = {} if spec.mixture or spec.ageing else _lacking(pairs)
    if not (spec.mixture or spec.ageing):
        spec = replace(spec, mixture="mixture" not in not_compared, ageing="ageing" not in not_compared)
    specs = list(_nested_specs(spec))
    fits, tables = {}, {}
    for one, result in zip(specs, parallel.map_tasks(partial(_assess, pairs, rule), specs, "Fitting"), strict=True):
        if not isinstance(result, str):
            fits[one.name], tables[one.name] = result
        elif one is specs[0]:
            raise InputError(result)
        else:
            not_compared[one.name] = result

    models = {name: _candidate(fit, rule, tables[name], tables["plain"]) for name, fit in fits.items()}
    warnings = records.warnings + _warnings(models, spec)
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


def _nested_specs(richest: ModelSpec) -> Iterator[ModelSpec]:
    """The plain model first."""
    without: dict[str, dict[str, Any]] = {
        "mixture": {"mixture": False},
        "ageing": {"ageing": False},
        "covariates": {"covariates": (), "shared": ()},
    }
    parts = [part for part in without if getattr(richest, part)]
    for size in range(len(parts) + 1):
        for kept in combinations(parts, size):
            changes = {key: value for part in parts if part not in kept for key, value in without[part].items()}
            yield replace(richest, **changes)


def _assess(pairs: Pairs, rule: RepairRule, spec: ModelSpec) -> tuple[Fit, np.ndarray | None] | str:
    """The fit and its table of costs, or the reason why there is no fit."""
    try:
        fit = fit_extended(pairs, spec, method="mle")
    except InputError as error:
        return str(error)
    if np.isnan(fit.rates).any():
        return fit, None
    design = design_matrix(fit.model, pairs.covariates, len(pairs.start))
    return fit, cost_table(fit.model, rule, design, pairs.weights)


def _candidate(fit: Fit, rule: RepairRule, table: np.ndarray | None, plain_table: np.ndarray | None) -> Candidate:
    assert fit.extension is not None and fit.minus2loglik is not None
    costs = None
    if table is not None and plain_table is not None:

        def plan(believed: np.ndarray) -> Plan:
            row, column = divmod(int(believed.argmin()), believed.shape[1])
            interval = float(f"{rule.inspect_every * INTERVAL_FACTORS[row]:.12g}")
            return Plan(interval, fit.grades[column + 1], float(table[row, column]))

        given = table[INTERVAL_FACTORS.index(1), fit.grades.index(rule.repair_at) - 1]
        costs = Costs(float(given), plan(table), plan(plain_table))
    return Candidate(fit, fit.extension.n_parameters, fit.minus2loglik, costs)


def _ratio_tests(models: dict[str, Candidate]) -> Iterator[RatioTest]:
    """Between each two models that differ by one part."""
    for (simpler, small), (richer, large) in combinations(models.items(), 2):
        fewer, more = (set(name.split(" + ")) - {"plain"} for name in (simpler, richer))
        freedom = large.n_parameters - small.n_parameters
        if fewer < more and len(more - fewer) == 1 and freedom > 0:
            statistic, on_boundary = max(small.minus2loglik - large.minus2loglik, 0.0), more - fewer == {"mixture"}
            p_value = float(chdtrc(freedom, statistic))
            if on_boundary:
                p_value = 1.0 if large.fit.shape == np.inf else p_value / 2
            yield RatioTest(simpler, richer, statistic, freedom, p_value, on_boundary)


def _warnings(models: dict[str, Candidate], spec: ModelSpec) -> list[str]:
    named_by_text: dict[str, list[str]] = {}
    for name, model in models.items():
        for text in model.fit.warnings:
            named_by_text.setdefault(text, []).append(name)
    warnings = [
        text if len(names) == len(models) else f"{', '.join(names)}: {text}" for text, names in named_by_text.items()
    ]
    if spec.priors or spec.penalty is not None:
        warnings.append("Priors and penalties move each fit off its maximum, so AIC and the tests are approximate.")
    if costless := [name for name, model in models.items() if model.costs is None]:
        warnings.append(f"There is no life-cycle cost for {', '.join(costless)}, as it needs an unknown lifetime.")
    return warnings
