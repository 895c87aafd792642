"""Which method can serve which hidden-grade fit."""

from infralife.deterioration.hidden.gaps import UNEXPLAINED
from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.surrogates.hidden.surrogate import HiddenSurrogate

_MOST_WORK = 60_000
"""About a millisecond for each value of the likelihood, of which a sample takes thousands."""
_MOST_GAPS = 10_000


def beyond_surrogate(surrogate: HiddenSurrogate, likelihood: Likelihood, *, large_too: bool) -> str | None:
    """What the surrogate does not cover in this fit, if anything. A large fleet counts only with `large_too`."""
    spec = likelihood.spec
    gaps = likelihood.gaps
    if gaps.kinds:
        return "improvements that misreading cannot explain" if gaps.kinds == (UNEXPLAINED,) else "recorded repairs"
    if not likelihood.layout.is_basic:
        return "this model's further parts"
    if spec.has_remedy:
        return "priors, fixed lifetimes or a penalty"
    fewest, most = surrogate.grades
    if not fewest <= len(gaps.histories.grades) <= most:
        return f"scales of fewer than {fewest} or more than {most} grades"
    if large_too and gaps.histories.weights.sum() > surrogate.assets[1]:
        return f"fleets of more than {surrogate.assets[1]:,} assets"
    return None


def is_slow_to_sample(likelihood: Likelihood) -> bool:
    """The basic model has a vectorized likelihood, which is slow only where very many gaps differ."""
    if likelihood.layout.is_basic:
        return max(len(batch.steps.length) for batch in likelihood.batches) > _MOST_GAPS
    per_step = likelihood.layout.chain.n_states**2
    per_class = sum(len(batch.step) + per_step * len(batch.steps.length) for batch in likelihood.batches)
    return likelihood.tabulator.n_classes * per_class > _MOST_WORK
