"""Records whose very layout cannot tell a model's parameters apart. These checks need no likelihood."""

import numpy as np

from infralife.deterioration.frailty.histories import Histories
from infralife.deterioration.spec import ModelSpec


def why_unidentified(histories: Histories, spec: ModelSpec) -> str | None:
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


def _is_constant(values: np.ndarray) -> bool:
    return bool(values[0] == values[-1] and (values == values[0]).all())
