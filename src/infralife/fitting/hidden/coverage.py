"""Which method can serve which hidden-grade fit."""

import numpy as np

from infralife.deterioration.hidden.gaps import UNEXPLAINED
from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.sampling import is_basic
from infralife.surrogates.hidden.surrogate import HiddenSurrogate

_MOST_WORK = 60_000
"""About a millisecond for each value of the likelihood, of which a sample takes thousands."""
_MOST_GAPS = 10_000


def beyond_surrogate(surrogate: HiddenSurrogate, likelihood: Likelihood, *, large_too: bool) -> str | None:
    """What the surrogate does not cover in this fit, if anything. A large fleet counts only with `large_too`."""
    spec, gaps = likelihood.spec, likelihood.gaps
    if gaps.kinds:
        return "improvements that misreading cannot explain" if gaps.kinds == (UNEXPLAINED,) else "recorded repairs"
    if not is_basic(likelihood):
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
    if is_basic(likelihood):
        return max(len(batch.steps.length) for batch in likelihood.batches) > _MOST_GAPS
    n_classes = len(likelihood.classes(np.zeros(likelihood.layout.size)).weight)
    per_step = likelihood.layout.chain.n_states**2
    return (
        n_classes * sum(len(batch.step) + per_step * len(batch.steps.length) for batch in likelihood.batches)
        > _MOST_WORK
    )
