"""One set of pairs under frailty, ageing, covariates or remedies, by each method."""

from dataclasses import replace
from typing import NamedTuple

from infralife import parallel, progress
from infralife.deterioration.frailty.effects import exact_effects, ranked
from infralife.deterioration.frailty.histories import PairHistories, late_entries
from infralife.deterioration.frailty.identification import why_unidentified
from infralife.deterioration.frailty.mode import Search, gain_of_late_entry
from infralife.deterioration.frailty.posterior import DefaultPriors, FrailtyPosterior
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.frailty.methods import Answer, by_checked_surrogate, by_sampling, by_surrogate
from infralife.fitting.frailty.summary import named_draws, summarize
from infralife.fitting.frailty.wording import describe_prior, model_warnings, undecided_entry
from infralife.fitting.result import Fit
from infralife.fitting.settings import Method, Settings
from infralife.records.pairs import Pairs
from infralife.surrogates.mixture.surrogate import MixtureSurrogate, covers

# In ln L.
_LATE_ENTRY_WINS = 1.0
_LATE_ENTRY_LOSES = -3.0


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
    with progress.doing(f"Fitting the {spec.name} model"), parallel.one_blas_thread():
        problem = _Problem.of(pairs, spec, settings.method)
        cautions = []
        if cause := why_unidentified(problem.search.posterior.histories, spec):
            if settings.method != "bayes" and not spec.has_remedy:
                raise InputError(f"{cause}; fit a simpler model")
            cautions.append(f"From the records alone, {cause}. The result rests on what was assumed.")
        problem, doubts = _choose_entry(pairs, problem, settings)
        fit = _as_fit(pairs, problem, _solve(problem, settings, pairs.n_pairs))
    fit.warnings += cautions + doubts
    return fit


def _choose_entry(pairs: Pairs, problem: _Problem, settings: Settings) -> tuple[_Problem, list[str]]:
    """Late entry assumes that nothing was repaired before the records begin, so they must speak for it."""
    spec = problem.spec
    if not spec.mixture or spec.late_entry is not None or not len(late := late_entries(pairs)):
        return problem, []
    if settings.method == "surrogate" or settings.checkpoint is not None:
        return problem, undecided_entry(pairs, late)
    conditioned = _Problem.of(pairs, replace(spec, late_entry=True), settings.method)
    gain = gain_of_late_entry(conditioned.search, problem.search)
    if gain > _LATE_ENTRY_WINS:
        return conditioned, []
    return problem, undecided_entry(pairs, late) if gain > _LATE_ENTRY_LOSES else []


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


def _solve(problem: _Problem, settings: Settings, n_pairs: int) -> Answer:
    if _uses_surrogate(problem.spec, settings.method):
        solve = by_checked_surrogate if settings.method == "auto" else by_surrogate
        return solve(MixtureSurrogate.load(settings.checkpoint), problem.search, problem.spec, n_pairs)
    if settings.method == "bayes":
        return by_sampling(problem.search, settings.seed)
    return Answer("mle", problem.search.estimate)


def _as_fit(pairs: Pairs, problem: _Problem, answer: Answer) -> Fit:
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
