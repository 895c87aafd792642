"""One set of pairs under frailty, ageing, covariates or remedies, by each method."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from infralife import progress
from infralife.deterioration.frailty.effects import exact_effects, gamma_effects, ranked
from infralife.deterioration.frailty.estimate import FrailtyEstimate
from infralife.deterioration.frailty.histories import PairHistories, late_entries
from infralife.deterioration.frailty.identification import why_unidentified
from infralife.deterioration.frailty.likelihood import SHAPE
from infralife.deterioration.frailty.mode import Search, gain_of_late_entry, judge, polish
from infralife.deterioration.frailty.posterior import DefaultPriors, FrailtyPosterior
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.frailty.summary import named_draws, summarize
from infralife.fitting.frailty.wording import describe_prior, model_warnings, undecided_entry, unfounded_lifetimes
from infralife.fitting.result import TOLERATED_DISTANCE, Check, Fit
from infralife.fitting.settings import Method, Settings
from infralife.fitting.warnings import outside_range
from infralife.inference.chains import run_chains
from infralife.inference.newton import Mode
from infralife.records.pairs import Pairs
from infralife.surrogates.mixture.assessment import distance
from infralife.surrogates.mixture.surrogate import MixtureSurrogate, covers

_TOLERATED_CHANGE = 0.005
# In ln L.
_LATE_ENTRY_WINS = 1.0
_LATE_ENTRY_LOSES = -3.0


class _Answer(NamedTuple):
    method: str
    estimate: FrailtyEstimate
    check: Check | None = None
    effects: np.ndarray | None = None
    """The surrogate's own; otherwise they are computed exactly."""
    warnings: tuple[str, ...] = ()


class _Problem(NamedTuple):
    spec: ModelSpec
    defaults: DefaultPriors
    search: Search

    @classmethod
    def of(cls, pairs: Pairs, spec: ModelSpec, method: Method) -> "_Problem":
        defaults: DefaultPriors = "all" if method == "bayes" else "none"
        if _uses_surrogate(spec, method):
            defaults = "unleft grades"
        return cls(spec, defaults, Search(FrailtyPosterior.of(PairHistories.from_pairs(pairs, spec), spec, defaults)))


def fit_frailty(pairs: Pairs, spec: ModelSpec, settings: Settings) -> Fit:
    if not _uses_surrogate(spec, settings.method):
        _refuse_surrogate(settings)
    with progress.doing(f"Fitting the {spec.name} model"):
        problem = _Problem.of(pairs, spec, settings.method)
        cautions = []
        if cause := why_unidentified(problem.search.posterior.histories, spec):
            if settings.method != "bayes" and not spec.has_remedy:
                raise InputError(f"{cause}; fit a simpler model")
            cautions.append(f"From the records alone, {cause}. The result rests on what was assumed.")
        if spec.mixture and spec.late_entry is None and len(late := late_entries(pairs)):
            # Late entry assumes that nothing was repaired before the records begin, so they must speak for it.
            gain = 0.0
            if settings.method != "surrogate" and settings.checkpoint is None:
                conditioned = _Problem.of(pairs, replace(spec, late_entry=True), settings.method)
                gain = gain_of_late_entry(conditioned.search, problem.search)
            if gain > _LATE_ENTRY_WINS:
                problem = conditioned
            elif gain > _LATE_ENTRY_LOSES:
                cautions += undecided_entry(pairs, late)
        fit = _as_fit(pairs, problem, _solve(problem, settings, pairs.n_pairs))
    fit.warnings += cautions
    return fit


def _uses_surrogate(spec: ModelSpec, method: Method) -> bool:
    return method in ("auto", "surrogate") and covers(spec)


def _refuse_surrogate(settings: Settings) -> None:
    if settings.method == "surrogate":
        raise InputError(
            "no surrogate covers covariates, late entry, priors, fixed lifetimes or a penalty; "
            "use --method mle or --method bayes"
        )
    if settings.checkpoint is not None:
        raise InputError(f"{settings.checkpoint}: this fit uses no surrogate, so it takes no checkpoint")


def _solve(problem: _Problem, settings: Settings, n_pairs: int) -> _Answer:
    if _uses_surrogate(problem.spec, settings.method):
        by_surrogate = _checked_surrogate if settings.method == "auto" else _surrogate_alone
        return by_surrogate(MixtureSurrogate.load(settings.checkpoint), problem, n_pairs)
    if settings.method == "bayes":
        return _Answer("bayes", _sample(problem.search, settings.seed))
    return _Answer("mle", problem.search.estimate)


def _surrogate_alone(surrogate: MixtureSurrogate, problem: _Problem, n_pairs: int) -> _Answer:
    posterior = problem.search.posterior
    estimate, effects = surrogate.predict(posterior.histories, problem.spec)
    if not estimate.is_usable:
        raise InputError("the surrogate has no usable answer for these records; use --method auto or --method mle")
    warnings = unfounded_lifetimes(posterior.histories)
    if reason := surrogate.outside_range(posterior.histories, n_pairs, estimate):
        warnings.append(outside_range(reason))
    table = gamma_effects(*effects) if estimate.point[SHAPE] < math.inf else None
    return _Answer("surrogate", estimate, effects=table, warnings=tuple(warnings))


def _checked_surrogate(surrogate: MixtureSurrogate, problem: _Problem, n_pairs: int) -> _Answer:
    spec, _, search = problem
    posterior = search.posterior
    answer, _ = surrogate.predict(posterior.histories, spec)
    if not answer.is_usable:
        explanation = "The surrogate had no usable answer, so exact steps replaced it."
        return _Answer("refined", search.estimate, Check(None, True, explanation))
    # One Newton step cannot see a second mode, so where there may be one the whole search runs.
    exact = search.estimate if spec.mixture and spec.ageing else None
    if reason := surrogate.outside_range(posterior.histories, n_pairs, answer):
        fault = f"the set is outside its trained range ({reason})"
    elif answer.shape_interval is not None and answer.shape_interval[1] == math.inf:
        fault = "only the exact fit can tell whether assets differ at all"
    elif exact is not None and exact.rival is not None:
        fault = "the likelihood has two peaks"
    elif exact is not None and distance(answer, exact) > TOLERATED_DISTANCE:
        fault = "that is too far"
    elif (verdict := judge(posterior, answer.point)) is None:
        fault = "the likelihood has no clear peak there"
    elif verdict.distance > TOLERATED_DISTANCE:
        fault = "taking its parameters together, that is too far"
    elif verdict.relative_change > _TOLERATED_CHANGE:
        fault = f"a parameter was over {100 * _TOLERATED_CHANGE:g} % off"
        exact = exact or polish(posterior, answer.point)
    else:
        check = Check.found(verdict.distance, remark=", with intervals from the exact likelihood")
        return _Answer("surrogate", verdict.estimate, check)
    # From its own start, so that a poor surrogate cannot steer the exact answer.
    exact = exact or search.estimate
    return _Answer("refined", exact, Check.found(distance(answer, exact), fault))


def _sample(search: Search, seed: int) -> FrailtyEstimate:
    """The posterior's median, with its draws."""
    posterior, mode = search.posterior, search.estimate
    inverse = np.linalg.pinv(posterior.jacobian(mode.point))
    centre, covariance = posterior.free_part(mode.point), inverse @ mode.covariance @ inverse.T
    if mode.rival is not None:
        # Chains that start from one mode might never find the other.
        half_way = (posterior.free_part(mode.rival.point) - centre) / 2
        centre, covariance = centre + half_way, covariance + np.outer(half_way, half_way)
    chains, diagnostics = run_chains(posterior, Mode(centre, covariance, math.nan, converged=True), seed)
    median = np.median(np.concatenate(chains), axis=0)
    draws = posterior.parameters(chains)
    covariance = np.cov(np.nan_to_num(np.concatenate(draws), posinf=0.0).T)
    log_likelihood = posterior.log_likelihood(median, posterior.evaluate(median, derivatives=0).value)
    return replace(
        mode,
        point=posterior.parameters(median),
        covariance=covariance,
        draws=draws,
        diagnostics=diagnostics,
        log_likelihood=log_likelihood,
    )


def _as_fit(pairs: Pairs, problem: _Problem, answer: _Answer) -> Fit:
    spec, defaults, search = problem
    posterior = search.posterior
    histories, estimate = posterior.histories, answer.estimate
    effects = None
    if spec.mixture and pairs.asset is not None:
        table = exact_effects(histories, estimate.point) if answer.effects is None else answer.effects
        effects = ranked(histories, pairs.asset.names, table)
    model, quantities = summarize(posterior, spec, estimate, effects)
    fit = Fit(
        method=answer.method,
        model=model,
        spec=spec,
        quantities=quantities,
        n_pairs=pairs.n_pairs,
        exits=histories.exits,
        n_parameters=posterior.basis.shape[1] + int(posterior.never_left[histories.seen].sum()),
        minus2loglik=None if estimate.log_likelihood is None else -2 * estimate.log_likelihood,
        prior=describe_prior(histories, spec, defaults),
        check=answer.check,
        diagnostics=estimate.diagnostics,
        draws=None if estimate.draws is None else named_draws(histories, spec, estimate.draws),
    )
    fit.warnings = [*model_warnings(histories, fit, estimate, defaults), *answer.warnings]
    return fit
