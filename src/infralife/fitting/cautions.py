"""Records that can be fitted, but would mislead under any method."""

import shlex
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.mle import maximize
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.deterioration.spec import ModelSpec
from infralife.percent import percent
from infralife.records.pairs import Pairs
from infralife.records.result import Records

_MANY_IMPROVEMENTS = 0.1
_FEWEST_IMPROVEMENTS = 10
# A wild value is this many times the mean, and stands apart from all the others by a further factor.
_TIMES_THE_MEAN = 8
_INTERVAL_GAP = 3
_OTHER_GAP = 10
_SHIFT_THAT_MATTERS = 0.5
"""In standard errors."""
_MOST_PLACES = 3


def warnings_of_records(records: Records, spec: ModelSpec) -> list[str]:
    """Every fit of these records begins its warnings with these."""
    warnings = list(records.warnings)
    if misfit := misfit_of_pairs(records, spec):
        warnings.insert(0, " ".join(misfit))
    if not spec.is_hidden and (repaired := records.dropped.get("known_repair", 0)):
        warnings.append(
            f"Pairs with a recorded repair are left out: {repaired:,}. Assets that deteriorate quickly are the ones "
            "repaired, so where these are many, lifetimes come out too long."
        )
    if not spec.is_hidden and not misfit and (improved := records.dropped.get("improved_grade", 0)):
        warnings.append(
            f"Pairs whose grade improved with no recorded repair are left out: {improved:,}. "
            "To use them, add --misgrading --hidden-repairs."
        )
    if records.from_survey:
        warnings.append(
            "These records are a single survey, which cannot see repairs, nor the assets that were replaced before "
            "it. Both make lifetimes look longer than they are, and a lifetime beyond the oldest asset's age "
            f"({records.pairs.interval.max(initial=0):.3g}) is an extrapolation. A second inspection would show the "
            "true pace."
        )
    return warnings


def misfit_of_pairs(records: Records, spec: ModelSpec) -> list[str]:
    """Where many changes are improvements, three sentences: the finding, its consequence and the remedy."""
    if spec.is_hidden or records.dropped.get("improved_grade", 0) < _FEWEST_IMPROVEMENTS:
        return []
    share = records.changes.improved_share
    if share < _MANY_IMPROVEMENTS:
        return []
    # Names without folders, since a warning is saved with the model and handed on.
    names = [Path(source).name for source in records.sources]
    files = shlex.join(names) if len(names) <= _MOST_PLACES else "FILE..."
    example = f"infralife fit {files} --select" if files else "infralife.fit(records, select=True)"
    return [
        f"The {spec.name} model does not describe these records: {percent(share, 0)} of the changes of grade are "
        "improvements with no recorded repair.",
        "It drops those and keeps the misreadings that went the other way, so its lifetimes tend to be too short and "
        "its forecasts too bleak.",
        "To allow for that, add --misgrading --hidden-repairs, or let the records choose, keeping your other options: "
        + example,
    ]


def wild_values(records: Records, spec: ModelSpec, *, by_group: bool) -> Iterator[tuple[int, str]]:
    """Values far from all the others that can decide a fit, each with the index of its set."""
    pairs = records.pairs
    for index, rows in _by_set(pairs, _outliers(pairs.interval, pairs.count, _INTERVAL_GAP), by_group):
        own = pairs.group.codes == index if by_group and pairs.group else np.ones(len(pairs.start), bool)
        if effect := _effect_of(pairs, own, rows):
            yield index, f"{_describe(records, 'interval', pairs.interval, rows)} {effect} Check for a typing slip."

    columns = {name: pairs.covariates.get(name) for name in spec.covariates}
    if spec.ageing:
        columns["age"] = pairs.age
    for name, values in columns.items():
        if not isinstance(values, np.ndarray) or not len(values):
            continue
        for index, rows in _by_set(pairs, _outliers(np.abs(values - np.median(values)), None, _OTHER_GAP), by_group):
            advice = "So few pairs can decide its effect. Check for a typing slip, or a code for a missing value."
            yield index, f"{_describe(records, name, values, rows)} {advice}"


def _outliers(sizes: np.ndarray, weights: np.ndarray | None, gap: float) -> np.ndarray:
    """The rows above the lowest wide gap among the values that are far above the mean."""
    total, count = (sizes.sum(), len(sizes)) if weights is None else (sizes @ weights, weights.sum())
    if not count or not sizes.max() * count > _TIMES_THE_MEAN * total:
        return np.empty(0, int)
    distinct = np.unique(sizes[sizes > 0])
    apart = (distinct[1:] > gap * distinct[:-1]) & (distinct[1:] * count > _TIMES_THE_MEAN * total)
    return np.flatnonzero(sizes >= distinct[1:][apart].min(initial=np.inf))


def _by_set(pairs: Pairs, rows: np.ndarray, by_group: bool) -> list[tuple[int, np.ndarray]]:
    if not len(rows):
        return []
    if not by_group or pairs.group is None:
        return [(0, rows)]
    codes = pairs.group.codes[rows]
    return [(code, rows[codes == code]) for code in np.unique(codes).tolist()]


def _effect_of(pairs: Pairs, own: np.ndarray, rows: np.ndarray) -> str | None:
    """How leaving these rows out of their set would move the plain model's lifetimes, if that matters."""
    others = own.copy()
    others[rows] = False
    if not others.any():
        return None
    cells = Cells.concatenate([Cells.from_pairs(pairs.take(own)), Cells.from_pairs(pairs.take(others))])
    optimum = maximize(cells, LifetimePrior(low=1e-6, high=1e6))
    found, without = cells.typical_interval[:, None] * np.exp(-optimum.log_rates)
    shift = np.abs(np.log(found / without)) / optimum.standard_errors[1]
    grade = int(shift.argmax())
    if shift[grade] < _SHIFT_THAT_MATTERS:
        return None
    factor = found[grade] / without[grade]
    return f"That multiplies the plain lifetime of grade {pairs.grades[grade]}, {without[grade]:.3g}, by {factor:.2g}."


def _describe(records: Records, name: str, values: np.ndarray, rows: np.ndarray) -> str:
    shown = "; ".join(f"{values[row]:g} ({_place(records, row)})" for row in rows[:_MOST_PLACES].tolist())
    more = f"; {len(rows) - _MOST_PLACES:,} more" if len(rows) > _MOST_PLACES else ""
    return f"The {name} is far from all the others in: {shown}{more}."


def _place(records: Records, row: int) -> str:
    place = records.place(row)
    for source in records.sources:
        place = place.replace(source, Path(source).name)
    return place
