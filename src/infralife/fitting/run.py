"""`infralife.fit`: records in, lifetimes out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, get_args, overload

from infralife import parallel
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.amortized import fit_auto, fit_surrogate
from infralife.fitting.estimates import no_fit
from infralife.fitting.exact import fit_bayes, fit_mle
from infralife.fitting.groups import pairs_by_group
from infralife.fitting.inputs import as_records, naming
from infralife.fitting.result import Fit
from infralife.records.pairs import Pairs
from infralife.records.result import Records
from infralife.surrogates.lifetimes.surrogate import load_surrogate

Method = Literal["auto", "surrogate", "mle", "bayes"]


@overload
def fit(source: Any, *, by: str, **options: Any) -> dict[str, Fit]: ...
@overload
def fit(source: Any, *, by: None = None, **options: Any) -> Fit: ...
def fit(
    source: Any,
    *,
    by: str | None = None,
    method: Method = "auto",
    mixture: bool = False,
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
    answer is a dict with one fit for each value of that column.

    >>> fit(([1, 1], [1, 2], [1.0, 1.0], [50, 50]), method="mle").lifetimes.round(3)  # 1 / ln 2
    array([1.443])
    """
    spec = ModelSpec(
        mixture=mixture,
        ageing=ageing,
        covariates=covariates,
        shared=shared,
        priors=priors or {},
        fixed=fixed or {},
        penalty=penalty,
    )
    records = as_records(source, spec, by, reading)
    if by is None:
        return fit_records(records, spec, method, checkpoint, seed)
    return fit_groups(records, spec, method, checkpoint, seed)


def fit_records(records: Records, spec: ModelSpec, method: Method, checkpoint: str | Path | None, seed: int) -> Fit:
    with naming(records.sources):
        [found] = fit_pairs(records.pairs, spec, method, checkpoint, seed, by_group=False)
    return replace(found, dropped=records.dropped, warnings=records.warnings + found.warnings)


def fit_groups(
    records: Records, spec: ModelSpec, method: Method, checkpoint: str | Path | None, seed: int
) -> dict[str, Fit]:
    assert records.pairs.group is not None
    with naming(records.sources):
        found = fit_pairs(records.pairs, spec, method, checkpoint, seed, by_group=True)
    fits = dict(zip(records.pairs.group.names, found, strict=True))
    for label, one in fits.items():
        one.dropped.update(records.dropped_by_group.get(label, {}))
        one.warnings[:0] = records.warnings
    return fits


def fit_pairs(
    pairs: Pairs, spec: ModelSpec, method: Method, checkpoint: str | Path | None, seed: int, *, by_group: bool
) -> list[Fit]:
    if method not in get_args(Method):
        raise InputError(f"unknown method {method!r}; choose from {', '.join(get_args(Method))}")
    if not pairs.n_pairs:
        raise InputError("there are no usable pairs of inspections")
    if method == "mle" and checkpoint is not None:
        raise InputError("the method mle uses no network, so it takes no checkpoint")
    if not spec.is_plain:
        return _fit_extended(pairs, spec.for_grades(pairs.grades), method, checkpoint, seed, by_group)
    if method == "mle":
        return fit_mle(pairs, by_group=by_group)
    surrogate = load_surrogate(checkpoint)
    if method == "bayes":
        return fit_bayes(pairs, surrogate.prior, by_group=by_group, seed=seed)
    return (fit_auto if method == "auto" else fit_surrogate)(pairs, surrogate, by_group=by_group)


def _fit_extended(
    pairs: Pairs, spec: ModelSpec, method: Method, checkpoint: str | Path | None, seed: int, by_group: bool
) -> list[Fit]:
    from infralife.fitting.extended import fit_extended

    one = partial(fit_extended, spec=spec, method=method, seed=seed, checkpoint=checkpoint)
    if not by_group:
        return [one(pairs)]
    groups = list(pairs_by_group(pairs))
    results = list(parallel.map_tasks(partial(_fit_or_reason, one), groups, "Fitting groups"))
    if not any(isinstance(result, Fit) for result in results):
        raise InputError(f"no group could be fitted. The first: {results[0]}")
    return [
        no_fit(pairs.grades, f"This group has no fit: {result}.", group.n_pairs) if isinstance(result, str) else result
        for group, result in zip(groups, results, strict=True)
    ]


def _fit_or_reason(one: partial[Fit], pairs: Pairs) -> Fit | str:
    try:
        return one(pairs) if pairs.n_pairs else "it has no usable pairs"
    except InputError as error:
        return str(error)
