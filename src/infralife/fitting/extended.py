"""Any model but the plain one, by each method."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from infralife.deterioration.frailty.effects import exact_effects, gamma_effects, ranked
from infralife.deterioration.frailty.estimate import Estimate
from infralife.deterioration.frailty.histories import Histories
from infralife.deterioration.frailty.identification import why_unidentified
from infralife.deterioration.frailty.likelihood import SHAPE
from infralife.deterioration.frailty.maximum import judge, maximize, polish
from infralife.deterioration.frailty.objective import DefaultPriors, Objective
from infralife.deterioration.frailty.posterior import sample
from infralife.deterioration.frailty.summary import summarize
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.amortized import TOLERATED_DISTANCE
from infralife.fitting.extended_result import Extension
from infralife.fitting.extended_wording import NO_NETWORK, describe_prior, model_warnings, unfounded_lifetimes
from infralife.fitting.result import Check, Fit
from infralife.inference.diagnostics import Diagnostics
from infralife.records.pairs import Pairs
from infralife.surrogates.mixture.assessment import distance
from infralife.surrogates.mixture.surrogate import MixtureSurrogate, covers

_TOLERATED_CHANGE = 0.005
_DEFAULT_PRIORS: dict[str, DefaultPriors] = {
    "auto": "unleft grades",
    "surrogate": "unleft grades",
    "mle": "none",
    "bayes": "all",
}


class _Found(NamedTuple):
    method: str
    estimate: Estimate
    check: Check | None = None
    diagnostics: Diagnostics | None = None
    effects: np.ndarray | None = None
    """The network's own; otherwise they are computed exactly."""
    warnings: tuple[str, ...] = ()


def fit_extended(
    pairs: Pairs, spec: ModelSpec, *, method: str = "auto", seed: int = 0, checkpoint: str | Path | None = None
) -> Fit:
    """`method` is auto, surrogate, mle or bayes."""
    if method == "surrogate" and not covers(spec):
        raise InputError(f"{NO_NETWORK}; use --method mle or --method bayes")
    uses_network = method in ("auto", "surrogate") and covers(spec)
    if checkpoint is not None and not uses_network:
        raise InputError(f"{checkpoint}: this fit uses no network, so it takes no checkpoint")
    histories = Histories.from_pairs(pairs, spec)
    cause = why_unidentified(histories, spec)
    if cause and method != "bayes" and not spec.has_remedy:
        raise InputError(f"{cause}; fit a simpler model")
    defaults = "none" if method == "auto" and not uses_network else _DEFAULT_PRIORS[method]
    objective = Objective.of(histories, spec, defaults)
    if uses_network:
        by_network = _checked_network if method == "auto" else _network_alone
        found = by_network(MixtureSurrogate.load(checkpoint), objective, spec, pairs.n_pairs)
    elif method == "bayes":
        estimate, diagnostics = sample(objective, seed)
        found = _Found("bayes", estimate, diagnostics=diagnostics)
    else:
        found = _Found("mle", maximize(objective))
    if cause:
        found = found._replace(warnings=(f"From the records alone, {cause}. The result rests on what was assumed.",))
    return _as_fit(pairs, spec, objective, defaults, found)


def _network_alone(surrogate: MixtureSurrogate, objective: Objective, spec: ModelSpec, n_pairs: int) -> _Found:
    estimate, effects = surrogate.estimate(objective.histories, spec)
    if not estimate.is_usable:
        raise InputError("the network has no usable answer for these records; use --method auto or --method mle")
    warnings = unfounded_lifetimes(objective.histories)
    if reason := surrogate.outside_range(objective.histories, n_pairs, estimate):
        warnings += (f"This set is outside the network's trained range ({reason}); --method auto would refine it.",)
    table = gamma_effects(*effects) if estimate.parameters[SHAPE] < math.inf else None
    return _Found("surrogate", estimate, effects=table, warnings=warnings)


def _checked_network(surrogate: MixtureSurrogate, objective: Objective, spec: ModelSpec, n_pairs: int) -> _Found:
    answer, _ = surrogate.estimate(objective.histories, spec)
    if not answer.is_usable:
        explanation = "The network had no usable answer, so exact steps replaced it."
        return _Found("refined", maximize(objective), Check(None, True, explanation))
    exact = None
    if reason := surrogate.outside_range(objective.histories, n_pairs, answer):
        fault = f"the set is outside its trained range ({reason})"
    elif answer.shape_interval is not None and answer.shape_interval[1] == math.inf:
        fault = "only the exact fit can tell whether assets differ at all"
    elif (verdict := judge(objective, answer.parameters)) is None:
        fault = "the likelihood has no clear peak there"
    elif verdict.distance > TOLERATED_DISTANCE:
        fault = "taking its parameters together, that is too far"
    elif verdict.relative_change > _TOLERATED_CHANGE:
        fault, exact = f"a parameter was over {100 * _TOLERATED_CHANGE:g} % off", polish(objective, answer.parameters)
    else:
        check = Check.found(verdict.distance, remark=", with intervals from the exact likelihood")
        return _Found("surrogate", verdict.estimate, check)
    # From its own start, so that a poor network cannot steer the exact answer.
    exact = exact or maximize(objective)
    return _Found("refined", exact, Check.found(distance(answer, exact), fault))


def _as_fit(pairs: Pairs, spec: ModelSpec, objective: Objective, defaults: DefaultPriors, found: _Found) -> Fit:
    histories, estimate, effects = objective.histories, found.estimate, None
    if spec.mixture and pairs.asset is not None:
        table = exact_effects(histories, estimate.parameters) if found.effects is None else found.effects
        effects = ranked(histories, pairs.asset.names, table)
    summary = summarize(objective, spec, estimate, effects)
    extension = Extension(
        spec=spec,
        n_parameters=objective.basis.shape[1] + int(objective.never_left[histories.seen].sum()),
        rate_intervals=summary.rates[:, 1:],
        shape_interval=summary.shape[1:] if spec.mixture else None,
        exponent_interval=summary.exponent[1:] if spec.ageing else None,
        coefficient_intervals=summary.coefficients[..., 1:],
        typical_lifetimes=summary.typical_lifetimes[:, 0],
        typical_lifetime_intervals=summary.typical_lifetimes[:, 1:],
        diagnostics=found.diagnostics,
    )
    return Fit(
        method=found.method,
        model=summary.model,
        lifetimes=summary.lifetimes[:, 0],
        lifetime_intervals=summary.lifetimes[:, 1:],
        n_pairs=pairs.n_pairs,
        exits=histories.exits,
        minus2loglik=None if estimate.log_likelihood is None else -2 * estimate.log_likelihood,
        prior=describe_prior(histories, spec, defaults),
        check=found.check,
        warnings=[*model_warnings(histories, extension, estimate, defaults), *found.warnings],
        extension=extension,
    )
