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
from infralife.deterioration.frailty.mode import entry_matters, find_mode, judge, polish
from infralife.deterioration.frailty.posterior import DefaultPriors, FrailtyPosterior
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.frailty.summary import named_draws, summarize
from infralife.fitting.frailty.wording import describe_prior, model_warnings, unfounded_lifetimes
from infralife.fitting.result import TOLERATED_DISTANCE, Check, Fit
from infralife.fitting.settings import Settings
from infralife.inference.chains import run_chains
from infralife.inference.newton import Mode
from infralife.records.pairs import Pairs
from infralife.surrogates.mixture.assessment import distance
from infralife.surrogates.mixture.surrogate import MixtureSurrogate, covers

_TOLERATED_CHANGE = 0.005


class _Answer(NamedTuple):
    method: str
    estimate: FrailtyEstimate
    check: Check | None = None
    effects: np.ndarray | None = None
    """The surrogate's own; otherwise they are computed exactly."""
    warnings: tuple[str, ...] = ()


def fit_frailty(pairs: Pairs, spec: ModelSpec, settings: Settings) -> Fit:
    with progress.doing(f"Fitting the {spec.name} model"):
        if spec.mixture and spec.late_entry is None and settings.method != "surrogate":
            spec = replace(spec, late_entry=_needs_late_entry(pairs, spec))
        uses_surrogate = _uses_surrogate(spec, settings)
        histories = PairHistories.from_pairs(pairs, spec)
        cause = why_unidentified(histories, spec)
        if cause and settings.method != "bayes" and not spec.has_remedy:
            raise InputError(f"{cause}; fit a simpler model")
        defaults: DefaultPriors = "unleft grades" if uses_surrogate else "all" if settings.method == "bayes" else "none"
        posterior = FrailtyPosterior.of(histories, spec, defaults)
        if uses_surrogate:
            by_surrogate = _checked_surrogate if settings.method == "auto" else _surrogate_alone
            answer = by_surrogate(MixtureSurrogate.load(settings.checkpoint), posterior, spec, pairs.n_pairs)
        elif settings.method == "bayes":
            answer = _Answer("bayes", _sample(posterior, settings.seed))
        else:
            answer = _Answer("mle", find_mode(posterior))
        fit = _as_fit(pairs, spec, posterior, defaults, answer)
    if cause:
        fit.warnings.append(f"From the records alone, {cause}. The result rests on what was assumed.")
    return fit


def _needs_late_entry(pairs: Pairs, spec: ModelSpec) -> bool:
    """It assumes that nothing was repaired before the first inspection, so the records must speak for it."""
    if not len(late_entries(pairs)):
        return False
    late = replace(spec, late_entry=True)
    return entry_matters(FrailtyPosterior.of(PairHistories.from_pairs(pairs, late), late))


def _uses_surrogate(spec: ModelSpec, settings: Settings) -> bool:
    covered = covers(spec) and not spec.late_entry
    if settings.method == "surrogate" and not covered:
        raise InputError(
            "no surrogate covers covariates, late entry, priors, fixed lifetimes or a penalty; "
            "use --method mle or --method bayes"
        )
    uses_surrogate = covered and settings.method in ("auto", "surrogate")
    if settings.checkpoint is not None and not uses_surrogate:
        remedy = "; --no-late-entry would let it" if covers(spec) and settings.method == "auto" else ""
        raise InputError(f"{settings.checkpoint}: this fit uses no surrogate, so it takes no checkpoint{remedy}")
    return uses_surrogate


def _surrogate_alone(
    surrogate: MixtureSurrogate, posterior: FrailtyPosterior, spec: ModelSpec, n_pairs: int
) -> _Answer:
    estimate, effects = surrogate.estimate(posterior.histories, spec)
    if not estimate.is_usable:
        raise InputError("the surrogate has no usable answer for these records; use --method auto or --method mle")
    warnings = unfounded_lifetimes(posterior.histories)
    if reason := surrogate.outside_range(posterior.histories, n_pairs, estimate):
        warnings.append(f"This set is outside the surrogate's trained range ({reason}); --method auto would refine it.")
    table = gamma_effects(*effects) if estimate.point[SHAPE] < math.inf else None
    return _Answer("surrogate", estimate, effects=table, warnings=tuple(warnings))


def _checked_surrogate(
    surrogate: MixtureSurrogate, posterior: FrailtyPosterior, spec: ModelSpec, n_pairs: int
) -> _Answer:
    answer, _ = surrogate.estimate(posterior.histories, spec)
    if not answer.is_usable:
        explanation = "The surrogate had no usable answer, so exact steps replaced it."
        return _Answer("refined", find_mode(posterior), Check(None, True, explanation))
    # One Newton step cannot see a second mode, so where there may be one the whole search runs.
    exact = find_mode(posterior) if spec.mixture and spec.ageing else None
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
    exact = exact or find_mode(posterior)
    return _Answer("refined", exact, Check.found(distance(answer, exact), fault))


def _sample(posterior: FrailtyPosterior, seed: int) -> FrailtyEstimate:
    """The posterior's median, with its draws."""
    mode = find_mode(posterior)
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


def _as_fit(
    pairs: Pairs, spec: ModelSpec, posterior: FrailtyPosterior, defaults: DefaultPriors, answer: _Answer
) -> Fit:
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
