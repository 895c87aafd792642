"""Records that cannot tell a model's parameters apart."""

import numpy as np

from infralife.deterioration.frailty.histories import EXPONENT, SHAPE, PairHistories
from infralife.deterioration.frailty.posterior import FrailtyPosterior
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.inference.newton import FLAT_STANDARD_ERROR, Mode


def why_unidentified(histories: PairHistories, spec: ModelSpec) -> str | None:
    """From the layout of the records alone, with no likelihood."""
    if not (spec.mixture or spec.ageing):
        return None
    if histories.end.min() == histories.n_rates:
        return f"the {spec.name} model cannot be identified: every pair ended in the last grade"
    one_span = _is_constant(histories.interval) and _is_constant(histories.age)
    if spec.ageing and one_span:
        return (
            "the ageing exponent cannot be identified: every pair has the same age and interval, "
            "so any exponent fits as well as any other"
        )
    one_look = len(histories.weight) == len(histories.copies) and (histories.weight == 1).all()
    if spec.mixture and one_span and one_look and histories.n_rates == 1 and not spec.covariates:
        return (
            "the mixture cannot be identified: with two grades, one interval and one pair for each asset, "
            "any shape fits as well as any other"
        )
    return None


def refuse_flat(posterior: FrailtyPosterior, mode: Mode) -> None:
    histories = posterior.histories
    flat = posterior.basis @ np.diag(mode.covariance) > FLAT_STANDARD_ERROR**2
    parameters = posterior.parameters(mode.point)
    if flat[SHAPE] and flat[EXPONENT]:
        raise InputError(
            "mixture and ageing cannot be identified together: in these records either one mimics the other; "
            "fit one at a time, or add repeated inspections of the same assets"
        )
    if flat[EXPONENT] or abs(parameters[EXPONENT]) > 3:
        raise InputError(
            "the ageing exponent cannot be identified: the records need changes of grade at several different "
            "ages or intervals; leave out --ageing, or use --method bayes"
        )
    if flat[SHAPE] or parameters[SHAPE] < -6:
        raise unidentified_mixture()
    loose = flat[histories.n_rates : SHAPE].reshape(-1, histories.n_rates) & histories.seen
    if loose.any():
        row, grade = np.argwhere(loose)[0]
        term = histories.design.terms[row]
        cause = "the pairs that left the grade, and those that stayed, do not overlap in it"
        if term.level is not None:
            cause = f"no pair, or every pair, of level {term.level!r} or {term.reference!r} left the grade"
        raise InputError(
            f"the effect of {term.name!r} on grade {histories.grades[grade]} cannot be identified ({cause}); "
            f"use --shared {term.covariate}, --penalty or --method bayes, or leave it out"
        )
    if not mode.converged:
        raise InputError(
            "the model cannot be identified: the likelihood keeps rising without a peak; "
            "use a simpler model, --prior, --penalty or --method bayes"
        )


def unidentified_mixture() -> InputError:
    return InputError(
        "the mixture cannot be identified: these records fit any shape alike, or only a shape of 0; "
        "it needs repeated inspections of the same assets, or several different intervals"
    )


def _is_constant(values: np.ndarray) -> bool:
    return bool(values[0] == values[-1] and (values == values[0]).all())
