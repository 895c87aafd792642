"""`infralife.fit`: records in, lifetimes out."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, overload

from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.cautions import warnings_of_records, wild_values
from infralife.fitting.groups import fit_each, pairs_by_group
from infralife.fitting.inputs import as_records, naming
from infralife.fitting.plain import fit_plain
from infralife.fitting.result import Fit
from infralife.fitting.settings import Method, Settings
from infralife.records.result import Records

_USED_IN_HISTORIES = ("known_repair", "improved_grade", "start_in_last_grade")


@overload
def fit(source: Any, *, by: str, **options: Any) -> dict[str, Fit]: ...
@overload
def fit(source: Any, *, by: None = None, **options: Any) -> Fit: ...
def fit(
    source: Any,
    *,
    by: str | None = None,
    method: Method = "auto",
    select: bool = False,
    misgrading: bool = False,
    hidden_repairs: bool = False,
    uneven_repairs: bool = False,
    partial_repairs: bool = False,
    two_phase: bool = False,
    periods: bool = False,
    mixture: bool = False,
    late_entry: bool | None = None,
    ageing: bool = False,
    covariates: Sequence[str] = (),
    shared: Sequence[str] = (),
    priors: Mapping[Any, tuple[float, float]] | None = None,
    fixed: Mapping[Any, float] | None = None,
    penalty: float | None = None,
    checkpoint: str | Path | None = None,
    seed: int = 0,
    **reading: Any,
) -> Fit | dict[str, Fit]:
    """Estimate how long each condition grade lasts.

    `source` is a file, a list of files, a pandas or Polars frame, a dict of columns, a tuple of arrays
    (from, to, dt), or the result of `read_records`, which takes any other keyword given here. With `by`, the
    answer is a dict with one fit for each value of that column. With `select`, the records choose the model's parts.

    >>> fit(([1, 1], [1, 2], [1.0, 1.0], [50, 50]), method="mle").lifetimes.round(3)  # 1 / ln 2
    array([1.443])
    """
    spec = ModelSpec(
        misgrading=misgrading,
        hidden_repairs=hidden_repairs,
        uneven_repairs=uneven_repairs,
        partial_repairs=partial_repairs,
        two_phase=two_phase,
        periods=periods,
        mixture=mixture,
        late_entry=late_entry,
        ageing=ageing,
        covariates=covariates,
        shared=shared,
        priors=priors or {},
        fixed=fixed or {},
        penalty=penalty,
    )
    settings = Settings(method, checkpoint, seed)
    records = as_records(source, spec, by, reading)
    return (fit_records if by is None else fit_groups)(records, spec, settings, select=select)


def fit_records(records: Records, spec: ModelSpec, settings: Settings, *, select: bool = False) -> Fit:
    [found] = _fit_sets(records, spec, settings, select, by_group=False)
    found.dropped = left_out(records.dropped, found.spec)
    return found


def fit_groups(records: Records, spec: ModelSpec, settings: Settings, *, select: bool = False) -> dict[str, Fit]:
    """With `select`, all groups together choose one model."""
    assert records.pairs.group is not None
    fits = dict(zip(records.pairs.group.names, _fit_sets(records, spec, settings, select, by_group=True), strict=True))
    for label, dropped in records.dropped_by_group.items():
        if dropped and label in fits:
            fits[label].dropped = left_out(dropped, fits[label].spec)
    return fits


def left_out(dropped: dict[str, int], spec: ModelSpec) -> dict[str, int]:
    if not spec.is_hidden:
        return dict(dropped)
    return {reason: count for reason, count in dropped.items() if reason not in _USED_IN_HISTORIES}


def _fit_sets(records: Records, spec: ModelSpec, settings: Settings, select: bool, *, by_group: bool) -> list[Fit]:
    spec, details = spec.for_grades(records.pairs.grades), {}
    with naming(records.sources):
        if select:
            from infralife.fitting.selection import select as select_model

            selection = select_model(records, spec, settings.seed)
            spec, details = selection.spec, {"selected": selection.to_dict()}
            if not spec.is_hidden:
                records = records.needing(asset=spec.mixture, age=spec.needs_age)
        fits = _by_family(records, spec, settings, by_group)
    shared = warnings_of_records(records, spec)
    for index, caution in wild_values(records, spec, by_group=by_group):
        fits[index].warnings.insert(0, caution)
    time_unit = records.time_unit
    for one in fits:
        one.warnings[:0] = shared
        one.details |= details
        one.time_unit = time_unit
    return fits


def _by_family(records: Records, spec: ModelSpec, settings: Settings, by_group: bool) -> list[Fit]:
    """The richer families are imported only when asked for, to keep the plain fit quick to start."""
    pairs = records.pairs
    if spec.is_hidden:
        from infralife.fitting.hidden.run import fit_hidden

        return fit_hidden(records, spec, settings, by_group=by_group)
    if not len(pairs.start) or (pairs.count is not None and not pairs.count.any()):
        raise InputError("there are no usable pairs of inspections")
    if spec.is_plain:
        return fit_plain(pairs, settings, by_group=by_group)
    from infralife.fitting.frailty.run import fit_frailty

    one = partial(fit_frailty, spec=spec, settings=settings)
    return fit_each(one, list(pairs_by_group(pairs)), pairs.grades, spec) if by_group else [one(pairs)]
