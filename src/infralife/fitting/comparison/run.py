"""`infralife.compare`: which model the records support, and what the choice costs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from infralife import parallel
from infralife.deterioration.frailty.design import standardize
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.cautions import warnings_of_records, wild_values
from infralife.fitting.comparison.result import Candidate, Comparison, CostedRule, Costs, RatioTest
from infralife.fitting.comparison.specs import hidden_specs, name_of, nested_specs
from infralife.fitting.inputs import as_records, naming, split_options
from infralife.fitting.result import Fit
from infralife.fitting.run import fit_records, left_out
from infralife.fitting.settings import Settings
from infralife.forecasting.covariates import design_matrix
from infralife.forecasting.life_cycle_cost import RepairRule, cost_table
from infralife.records.histories import Histories
from infralife.records.pairs import Pairs
from infralife.records.result import Records


class _Costed(NamedTuple):
    fit: Fit
    table: np.ndarray | None
    """From `cost_table`; None where a lifetime is unknown."""


def compare(source: Any, *, rule: RepairRule | None = None, **options: Any) -> Comparison:
    """Fit the plain model and every combination of mixture, ageing and covariates, exactly and to the same pairs.

    With neither `mixture` nor `ageing`, each is tried where the records allow it. A hidden-grade model is
    compared with itself less each part. `source` and `options` are as for `fit`: the model's, and those of reading.
    """
    spec, reading = split_options(options)
    return compare_records(as_records(source, spec, None, reading), spec, rule or RepairRule())


def compare_records(records: Records, spec: ModelSpec, rule: RepairRule) -> Comparison:
    with naming(records.sources):
        return _compare(records, spec.for_grades(records.pairs.grades), rule)


def _compare(records: Records, spec: ModelSpec, rule: RepairRule) -> Comparison:
    rule = rule.completed(records.pairs.grades)
    # A bad covariate is the user's to mend, not a model to pass over.
    standardize(records.pairs, tuple(spec.covariates))
    not_compared = {}
    warnings = []
    if spec.is_hidden:
        from infralife.deterioration.hidden.gaps import complete_histories

        # The simpler models could use more histories than the richest, but AIC compares fits to the same readings.
        histories, left_out_warnings = complete_histories(records.histories, spec)
        wild = [text for _, text in wild_values(records, spec, by_group=False)]
        warnings = [*warnings_of_records(records, spec), *wild, *left_out_warnings]
        specs = hidden_specs(spec)
    else:
        histories = None
        if not (spec.mixture or spec.ageing):
            not_compared = _lacking(records.pairs)
            spec = replace(spec, mixture="mixture" not in not_compared, ageing="ageing" not in not_compared)
        specs = nested_specs(spec)

    found = {}
    results = parallel.map_tasks(partial(_fit_and_cost, records, histories, rule), list(specs.values()), "Fitting")
    for name, result in zip(specs, results, strict=True):
        if isinstance(result, str):
            if name == "plain" or (spec.is_hidden and name == name_of(spec)):
                raise InputError(result)
            not_compared[name] = result
        elif spec.is_hidden and _explains_less(result.fit, spec):
            not_compared[name] = "it cannot explain some of the improvements, so it would be fitted to fewer readings"
        else:
            found[name] = result

    models = {name: _candidate(one.fit, rule, one.table, found["plain"].table) for name, one in found.items()}
    if spec.is_hidden:
        models["plain"] = replace(models["plain"], ranked=False)
    warnings += _warnings(models, spec, rule)
    return Comparison(models, list(_ratio_tests(models)), rule, not_compared, left_out(records.dropped, spec), warnings)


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


def _fit_and_cost(records: Records, histories: Histories | None, rule: RepairRule, spec: ModelSpec) -> _Costed | str:
    """Or the reason why there is no fit."""
    try:
        fit = _fit(records, histories, spec)
    except InputError as error:
        return str(error)
    if np.isnan(fit.rates).any():
        return _Costed(fit, None)
    design = design_matrix(fit.model, records.pairs.covariates, len(records.pairs.start))
    return _Costed(fit, cost_table(fit.model, rule, design, records.pairs.weights))


def _fit(records: Records, histories: Histories | None, spec: ModelSpec) -> Fit:
    if histories is not None and spec.is_hidden:
        from infralife.fitting.hidden.mle import fit_mle

        return replace(fit_mle(histories, spec), time_unit=records.time_unit)
    try:
        return fit_records(records, spec, Settings("mle"))
    except InputError as error:
        if not records.sources:
            raise
        # The whole comparison names the files, once.
        raise InputError(str(error).removeprefix(records.sources[0]).partition(": ")[2]) from None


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
