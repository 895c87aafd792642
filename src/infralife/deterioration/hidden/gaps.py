"""What happens between one reading and the next: how long it is, the asset's age and covariates, and any repair."""

from dataclasses import dataclass

import numpy as np

from infralife.deterioration.frailty.design import Design, standardize
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.records.histories import Histories
from infralife.records.pairs import Labels, Pairs

UNEXPLAINED = "unexplained improvement"
_MOST_KINDS = 12
_MOST_PERIODS = 4


@dataclass(frozen=True, eq=False)
class Gaps:
    """Arrays have one entry for each reading, and describe the gap that ends at it. Times are in `unit`."""

    histories: Histories
    unit: float
    """The geometric mean of the gaps."""
    length: np.ndarray
    """0 at a history's first reading."""
    kinds: tuple[str, ...]
    repair_kind: np.ndarray
    """Index into `kinds`, or -1."""
    repair_share: np.ndarray
    """How much of the gap lay before the repair."""
    design: Design
    covariates: np.ndarray
    """(readings, terms), standardized, as at the gap's start."""
    period_edges: np.ndarray
    """The years at which the second and later periods begin."""
    warnings: list[str]

    @classmethod
    def of(cls, histories: Histories, spec: ModelSpec) -> "Gaps":
        histories, warnings = complete_histories(histories, spec)
        _refuse_unsuitable(histories, spec)
        later = ~histories.is_first
        length = np.where(later, np.diff(histories.time, prepend=0.0), 0.0)
        weights = histories.weights[histories.owner[later]]
        unit = float(np.exp(np.average(np.log(length[later]), weights=weights)))
        kinds, kind, share = _repairs(histories, length, spec)
        if UNEXPLAINED in kinds:
            count = histories.weights[histories.owner[kind == kinds.index(UNEXPLAINED)]].sum()
            warnings.append(
                f"{count:,.0f} improvements are more than misreading can explain, so each is taken as a repair. "
                "Add --hidden-repairs to model them."
            )
        design, covariates = _covariates(histories, length, weights, spec)
        edges = _period_edges(histories, weights * length[later]) if spec.periods else np.empty(0)
        return cls(histories, unit, length / unit, kinds, kind, share, design, covariates, edges, warnings)


def complete_histories(histories: Histories, spec: ModelSpec) -> tuple[Histories, list[str]]:
    """Without those that lack a value which the model needs, and the warnings that count them."""
    missing = {
        name: column.codes < 0 if isinstance(column, Labels) else np.isnan(column)
        for name, column in histories.covariates.items()
        if name in spec.covariates
    }
    if spec.ageing:
        if histories.age is None:
            raise InputError("ageing needs each asset's age; name its column with --age or --built")
        missing["age"] = ~(histories.age >= 0)
    kept = np.ones(len(histories), bool)
    warnings = []
    for name, mask in missing.items():
        mask[histories.offsets[1:] - 1] = False  # Nothing follows a last reading.
        lacking = kept & (np.bincount(histories.owner[mask], minlength=len(histories)) > 0)
        if lacking.any():
            warnings.append(f"{histories.weights[lacking].sum():,.0f} histories lack {name}, so they are left out.")
            kept &= ~lacking
    return histories.take(kept) if warnings else histories, warnings


def long_share(histories: Histories) -> float:
    """Of the assets that were inspected twice, the share that were inspected again."""
    followed = histories.weights[histories.lengths > 1].sum()
    return float(histories.weights[histories.lengths > 2].sum() / followed) if followed else 0.0


def _refuse_unsuitable(histories: Histories, spec: ModelSpec) -> None:
    if histories.origin == "survey" or not (histories.weights[histories.lengths > 1] > 0).any():
        raise InputError(
            "no asset has a second inspection, and one survey cannot tell a misread grade or a repair from slow "
            "deterioration; add a later inspection of the same assets, or fit the plain model"
        )
    if histories.origin == "pairs" and (spec.mixture or spec.uneven_repairs):
        raise InputError(
            "assets that differ can only be told from their histories; name the asset's column with --asset"
        )


def _repairs(
    histories: Histories, length: np.ndarray, spec: ModelSpec
) -> tuple[tuple[str, ...], np.ndarray, np.ndarray]:
    """The fields `kinds`, `repair_kind` and `repair_share`. A repair with no date is in the middle of its gap."""
    kind = np.full(histories.n_readings, -1, np.int8)
    share = np.full(histories.n_readings, 0.5)
    kinds: tuple[str, ...] = ()
    if (repairs := histories.repairs) is not None and len(repairs.reading):
        used, codes = np.unique(repairs.kind.codes, return_inverse=True)
        kinds = tuple(repairs.kind.names[code] for code in used)
        if len(kinds) > _MOST_KINDS:
            common = np.sort(np.argsort(-np.bincount(codes), kind="stable")[: _MOST_KINDS - 1])
            codes = np.where(np.isin(codes, common), np.searchsorted(common, codes), _MOST_KINDS - 1)
            kinds = (*(kinds[index] for index in common), "all rarer kinds")
        kind[repairs.reading] = codes
        elapsed = (repairs.time - histories.time[repairs.reading - 1]) / length[repairs.reading]
        share[repairs.reading] = np.clip(np.nan_to_num(elapsed, nan=0.5), 0.01, 0.99)
    if not spec.hidden_repairs:
        unexplained = _impossible_improvements(histories, kind >= 0, slack=2 if spec.misgrading else 0)
        if unexplained.any():
            kind[unexplained] = len(kinds)
            kinds += (UNEXPLAINED,)
    return kinds, kind, share


def _impossible_improvements(histories: Histories, repaired: np.ndarray, slack: int) -> np.ndarray:
    """Readings more than `slack` grades better than one since the last repair, each of which counts as a repair."""
    found = np.zeros(histories.n_readings, bool)
    while True:
        stretch = np.cumsum(histories.is_first | repaired | found)
        level = stretch * len(histories.grades) + histories.grade
        impossible = np.flatnonzero(np.maximum.accumulate(level) - level > slack)
        if not len(impossible):
            return found
        found[impossible[np.unique(stretch[impossible], return_index=True)[1]]] = True


def _covariates(
    histories: Histories, length: np.ndarray, weights: np.ndarray, spec: ModelSpec
) -> tuple[Design, np.ndarray]:
    later = np.flatnonzero(~histories.is_first)
    columns = {name: column[later - 1] for name, column in histories.covariates.items()}
    grade = histories.grade[later]
    pairs = Pairs(histories.grades, grade, grade, length[later], weights, covariates=columns)
    design, values = standardize(pairs, tuple(spec.covariates))
    covariates = np.zeros((histories.n_readings, len(design.terms)))
    covariates[later] = values
    return design, covariates


def _period_edges(histories: Histories, exposure: np.ndarray) -> np.ndarray:
    """Whole years that cut the time observed into about equal parts."""
    if histories.year is None:
        raise InputError("rates by period need the dates of the inspections; name their column with --date")
    later = np.flatnonzero(~histories.is_first)
    starts, ends = histories.year[later - 1], histories.year[later]
    years = np.arange(np.ceil(starts.min() + 0.5), np.floor(ends.max() - 0.5) + 1)
    if not len(years):
        raise InputError("rates by period need inspections that span at least two whole years")
    spans = np.maximum(ends - starts, 1e-9)
    before = np.array([exposure @ np.clip((year - starts) / spans, 0, 1) for year in years]) / exposure.sum()
    wanted = np.arange(1, _MOST_PERIODS) / _MOST_PERIODS
    return np.unique(years[np.abs(before - wanted[:, None]).argmin(axis=1)])
