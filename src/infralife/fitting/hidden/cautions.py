"""Where a hidden-grade fit is weak, in plain words."""

import numpy as np

from infralife.deterioration.hidden.gaps import long_share
from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.fitting.result import Quantity
from infralife.records.histories import Histories

_LOOSE_RATIO = 30.0
_FEW_LONG_HISTORIES = 0.1
_AT_ZERO = {
    "rates": "The lifetime of grade {} is unbounded, as no asset truly left it. Give it a --prior, or --fix it.",
    "repair_rates": "The repair rate of grade {} is on its boundary, 0: the records need no unrecorded repair there.",
    "misgrading": "The chance of a reading that is {} is on its boundary, 0.",
    "frailty": "There is no evidence that assets differ in speed: the shape is on its boundary.",
    "repair_frailty": "There is no evidence that assets differ in how often they are repaired.",
}
_ON_PRIOR = {
    "rates": "The lifetime of grade {} rests more on the prior than on the records.",
    "repair_rates": "The repair rate of grade {} rests more on the prior than on the records.",
    "misgrading": "The chance of a reading that is {} rests more on the prior than on the records.",
}


def on_boundary(likelihood: Likelihood, is_zero: np.ndarray) -> tuple[list[str], list[str]]:
    """The marked parameters as JSON names, such as "repair_rates[2]" by the grade's label, and as warnings."""
    shapes = {"frailty": "shape", "repair_frailty": "repair_shape"}
    marked = [(block, label) for block, labels in _labels(likelihood, is_zero).items() for label in labels]
    names = [shapes.get(block) or _name(block, label) for block, label in marked]
    return names, [_AT_ZERO[block].format(label) for block, label in marked]


def on_prior(likelihood: Likelihood, rests: np.ndarray) -> tuple[list[str], list[str]]:
    """The same, for the marked parameters of the basic model."""
    names = []
    warnings: list[str] = []
    for block, labels in _labels(likelihood, rests).items():
        names += [_name("lifetimes" if block == "rates" else block, label) for label in labels]
        warnings += map(_ON_PRIOR[block].format, labels if block == "misgrading" else [", ".join(labels)])
    return names, warnings


def loose_lifetimes(grades: tuple[str, ...], lifetimes: Quantity) -> list[str]:
    return [
        f"The records barely determine the lifetime of grade {grade}. Give it a --prior, or --fix it."
        for grade, lifetime, (low, high) in zip(grades, lifetimes.value, lifetimes.interval, strict=False)
        if np.isfinite(lifetime) and high > _LOOSE_RATIO * low
    ]


def short_histories(histories: Histories, method: str) -> list[str]:
    if long_share(histories) >= _FEW_LONG_HISTORIES:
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


def _labels(likelihood: Likelihood, mask: np.ndarray) -> dict[str, list[str]]:
    """Of the marked parameters, by block."""
    grades = likelihood.gaps.histories.grades
    labels = {"rates": grades, "repair_rates": grades[1:], "misgrading": ("too good", "too bad")}
    return {
        block: [labels.get(block, ("",))[index] for index in np.flatnonzero(mask[places]).tolist()]
        for block, places in likelihood.layout.blocks.items()
        if mask[places].any()
    }


def _name(block: str, label: str) -> str:
    return f"{block}[{label.replace(' ', '_') if block == 'misgrading' else label}]"
