"""Where a hidden-grade fit is weak, in plain words."""

import numpy as np

from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.parameters import Layout
from infralife.fitting.result import Quantity

_LOOSE_RATIO = 30.0
_FEW_LONG_HISTORIES = 0.1
_AT_ZERO = {
    "rates": "The lifetime of grade {} is unbounded, as no asset truly left it. Give it a --prior, or --fix it.",
    "repair_rates": "The repair rate of grade {} is on its boundary, 0: the records need no unrecorded repair there.",
    "misgrading": "The chance of a reading that is {} is on its boundary, 0.",
    "frailty": "There is no evidence that assets differ in speed: the shape is on its boundary.",
    "repair_frailty": "There is no evidence that assets differ in how often they are repaired.",
}


def on_boundary(layout: Layout, is_zero: np.ndarray, grades: tuple[str, ...]) -> list[str]:
    """Such as "repair_rates[2]", by the grade's label."""
    keys = {"frailty": "shape", "repair_frailty": "repair_shape"}
    return [
        keys.get(block) or f"{block}[{name.replace(' ', '_') if block == 'misgrading' else name}]"
        for block, name in _marked(layout, is_zero, grades)
    ]


def cautions(
    likelihood: Likelihood, method: str, found: dict[str, Quantity], is_zero: np.ndarray, is_flat: np.ndarray
) -> list[str]:
    layout, grades = likelihood.layout, likelihood.gaps.histories.grades
    said = _short_histories(likelihood, method)
    said += [_AT_ZERO[block].format(name) for block, name in _marked(layout, is_zero, grades)]
    lifetimes = found.get("typical_lifetimes", found["lifetimes"])
    for grade, lifetime, (low, high) in zip(grades, lifetimes.value, lifetimes.interval, strict=False):
        if np.isfinite(lifetime) and high > _LOOSE_RATIO * low:
            said.append(f"The records barely determine the lifetime of grade {grade}. Give it a --prior, or --fix it.")
    if is_flat.any():
        said.append(
            "The records cannot tell some of this model's parameters apart, so other values fit them as well. "
            "Leave out a part, or use --method bayes."
        )
    return said


def _marked(layout: Layout, mask: np.ndarray, grades: tuple[str, ...]) -> list[tuple[str, str]]:
    names = {"rates": grades, "repair_rates": grades[1:], "misgrading": ("too good", "too bad")}
    return [
        (block, names.get(block, ("",))[index])
        for block, places in layout.blocks.items()
        for index in np.flatnonzero(mask[places]).tolist()
    ]


def _short_histories(likelihood: Likelihood, method: str) -> list[str]:
    histories = likelihood.gaps.histories
    long, followed = (histories.weights[histories.lengths > length].sum() for length in (2, 1))
    if long >= _FEW_LONG_HISTORIES * followed:
        return []
    cause = (
        "The pairs name no asset, so each is a history of two inspections; --asset would join them."
        if histories.origin == "pairs"
        else "Few assets or none have more than two inspections."
    )
    effect = (
        "The lifetimes and rates therefore rest on the model's form; --method bayes shows what rests on a prior."
        if method == "mle"
        else "The misgrading, the repair rates and, through them, the lifetimes rest partly on the prior."
    )
    return [f"{cause} Two inspections barely tell a misread grade from a repair or from deterioration. {effect}"]
