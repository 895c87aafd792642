"""What `infralife fit` says."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from infralife.files.output import write_csv
from infralife.fitting.result import Fit
from infralife.records.result import Records
from infralife.reports.document import Document, between, number

_METHODS = {
    "surrogate": "the network",
    "refined": "the network, refined by exact steps",
    "mle": "exact maximum likelihood",
    "bayes": "the exact posterior's median",
    "none": "no fit",
}
_MOST_GROUP_WARNINGS = 20


def fit_document(fit: Fit, records: Records, exact_fit: Callable[[], Fit | None]) -> Document:
    """`exact_fit` runs only for a page, where it is drawn beside the answer."""
    document = _begin(records, list(fit.warnings))
    document.heading("Lifetimes")
    document.text(f"Method: {fit.method} ({_METHODS[fit.method]}).")
    if fit.check is not None:
        document.text(f"Check: {fit.check.explanation}")
    document.text(f"Prior: {fit.prior or 'none'}.")
    document.table(
        ["grade", "lifetime", "95 % interval", "rate", "exits"],
        [
            [grade, _lifetime(lifetime), _interval(*ends), rate, round(exits)]
            for grade, lifetime, ends, rate, exits in zip(
                fit.grades, fit.lifetimes, fit.lifetime_intervals, fit.rates, fit.exits, strict=False
            )
        ],
    )
    deviance = "" if fit.minus2loglik is None else f" -2 ln L = {fit.minus2loglik:,.2f}."
    document.text(f"A lifetime is the mean stay in a grade, in the unit of the intervals.{deviance}")
    if fit.extension is not None:
        from infralife.reports.fit.effects import add_model_tables

        add_model_tables(document, fit)

    def page_only(page: Document) -> None:
        from infralife.reports.fit.page import add_fit_details

        add_fit_details(page, fit, records, exact_fit())

    document.details(page_only)
    return document


def groups_document(fits: Mapping[str, Fit], records: Records, column: str) -> Document:
    own = [
        f"{column} {label}: {warning}"
        for label, fit in fits.items()
        for warning in fit.warnings[len(records.warnings) :]
    ]
    if len(own) > _MOST_GROUP_WARNINGS:
        own[_MOST_GROUP_WARNINGS:] = [f"{len(own) - _MOST_GROUP_WARNINGS:,} more warnings are in --json and --csv."]
    document = _begin(records, records.warnings + own)
    document.heading(f"Lifetimes by {column}, with 95 % intervals")
    for method, count in Counter(fit.method for fit in fits.values()).items():
        document.text(f"Method: {method} ({_METHODS[method]}) for {count:,} of {len(fits):,} groups.")
    checks = [fit.check for fit in fits.values() if fit.check is not None and not fit.check.refined]
    if distances := [check.distance for check in checks if check.distance is not None]:
        bound = max(0.01, math.ceil(100 * max(distances)) / 100)
        document.text(f"Check: those from the network are within {bound:.2f} standard errors of the exact ones.")
    if example := next((label for label, fit in fits.items() if fit.prior), None):
        document.text(f"Prior, as for {example}: {fits[example].prior}.")
    document.table(
        [column, "pairs", "method", *(f"grade {grade}" for grade in records.pairs.grades[:-1])],
        [[label, fit.n_pairs, fit.method, *_with_intervals(fit)] for label, fit in fits.items()],
    )

    def draw() -> Any:
        from infralife.reports.fit.figures import lifetimes_by_group

        return lifetimes_by_group(fits)

    document.figure(draw, "Mean time in each grade, with its 95 % interval.")
    return document


def write_lifetimes(path: str | Path, fits: Mapping[str, Fit]) -> None:
    header = ["group", "grade", "lifetime", "low", "high", "exits", "pairs", "method", "warnings"]
    rows = (
        [label, grade, lifetime, *ends, exits, fit.n_pairs, fit.method, " ".join(fit.warnings)]
        for label, fit in fits.items()
        for grade, lifetime, ends, exits in zip(
            fit.grades, fit.lifetimes.tolist(), fit.lifetime_intervals.tolist(), fit.exits.tolist(), strict=False
        )
    )
    write_csv(path, header, rows)


def _begin(records: Records, warnings: list[str]) -> Document:
    document = Document(f"Deterioration of {', '.join(Path(source).name for source in records.sources)}", warnings)
    add_reading(document, records)
    return document


def add_reading(document: Document, records: Records) -> None:
    document.heading("What was read")
    for note in records.notes:
        document.text(note)
    dropped = ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in records.dropped.items() if count)
    used = records.pairs.n_pairs
    document.text(f"Used {used:,} pair{'s' * (used != 1)}. Left out: {dropped or 'none'}.")


def _with_intervals(fit: Fit) -> Iterator[str]:
    for lifetime, (low, high) in zip(fit.lifetimes, fit.lifetime_intervals, strict=True):
        yield _lifetime(lifetime) + ("" if math.isnan(lifetime) else f" ({_interval(low, high, digits=3)})")


def _lifetime(value: float) -> str:
    return "unknown" if math.isnan(value) else "unbounded" if math.isinf(value) else number(value)


def _interval(low: float, high: float, digits: int = 4) -> str:
    if math.isnan(low):
        return "-"
    if low == high:
        return "fixed"
    return between(low, high, digits)
