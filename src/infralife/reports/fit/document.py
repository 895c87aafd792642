"""What `infralife fit` says."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path

from infralife.files.output import write_columns
from infralife.fitting.cautions import misfit_of_pairs, warnings_of_records
from infralife.fitting.result import Fit, rounded_up
from infralife.fitting.run import left_out
from infralife.records.result import Records
from infralife.reports.document import Document, drawing
from infralife.reports.fit.answer import answer_for_groups, answer_of
from infralife.reports.fit.effects import LIFETIMES_CAPTION, add_model_tables, lifetime_text, span
from infralife.reports.fit.sheets import add_sheets, lifetime_columns
from infralife.reports.selection import add_selection

_METHODS = {
    "surrogate": "the trained estimator",
    "refined": "the surrogate, refined by exact steps",
    "reweighted": "the surrogate's draws, weighted by the exact likelihood",
    "mle": "exact maximum likelihood",
    "bayes": "the exact posterior's median",
    "none": "no fit",
}
_MOST_GROUP_WARNINGS = 20


def fit_document(fit: Fit, records: Records, exact_fit: Callable[[], Fit | None]) -> Document:
    """`exact_fit` runs only for a page, where it is drawn beside the answer."""
    document = _begin(fit, records, list(fit.warnings))
    document.answer(*answer_of(fit))
    document.heading("Lifetimes")
    document.table(
        ["grade", "lifetime", "95 % interval", "rate", "exits"],
        [
            [grade, lifetime_text(lifetime), span(ends, 4), rate, round(exits)]
            for grade, lifetime, ends, rate, exits in zip(
                fit.grades, fit.lifetimes, fit.lifetime_intervals, fit.rates, fit.exits, strict=False
            )
        ],
    )
    document.text(_meaning_of_lifetime(records))
    add_model_tables(document, fit)

    def page_only(page: Document) -> None:
        from infralife.reports.fit.page import add_fit_details

        add_fit_details(page, fit, records, exact_fit())

    document.details(page_only)
    _add_method(document, fit)
    add_reading(document, records, [fit])
    add_sheets(document, {"": fit})
    return document


def groups_document(fits: Mapping[str, Fit], records: Records, column: str) -> Document:
    first = next(fit for fit in fits.values() if fit.method != "none")
    shared = warnings_of_records(records, first.spec)
    own = [f"For {column} {label}. {warning}" for label, fit in fits.items() for warning in fit.warnings[len(shared) :]]
    if len(own) > _MOST_GROUP_WARNINGS:
        own[_MOST_GROUP_WARNINGS:] = [f"{len(own) - _MOST_GROUP_WARNINGS:,} more warnings are in --json and --csv."]
    document = _begin(first, records, shared + own)
    document.keep([column, *fits])
    document.answer(*answer_for_groups(fits, column))

    document.figure(drawing("fit.lifetimes_by_group", fits), LIFETIMES_CAPTION, lead=True)
    document.heading(f"Lifetimes by {column}, with 95 % intervals")
    document.table(
        [column, "pairs", "method", *(f"grade {grade}" for grade in records.pairs.grades[:-1])],
        [[label, fit.n_pairs, fit.method, *_with_intervals(fit)] for label, fit in fits.items()],
    )
    document.text(_meaning_of_lifetime(records))

    _begin_method(document, first)
    for method, count in Counter(fit.method for fit in fits.values()).items():
        document.text(f"Method: {method} ({_METHODS[method]}) for {count:,} of {len(fits):,} groups.")
    checks = [fit.check for fit in fits.values() if fit.check is not None and not fit.check.refined]
    if distances := [check.distance for check in checks if check.distance is not None]:
        bound = rounded_up(max(distances))
        document.text(f"The surrogate's answers are within {bound} standard errors of the exact ones.")
    if example := next((label for label, fit in fits.items() if fit.prior), None):
        document.text(f"Prior, as for {example}: {fits[example].prior}.")
    add_reading(document, records, fits.values())
    add_sheets(document, fits)
    return document


def write_lifetimes(path: str | Path, fits: Mapping[str, Fit]) -> None:
    write_columns(path, lifetime_columns(fits))


def add_reading(document: Document, records: Records, fits: Collection[Fit] = ()) -> None:
    """Hidden-grade `fits` use pairs that the other models leave out."""
    document.heading("What was read", folded=True)
    for note in records.notes:
        document.text(note)
    used, unused = records.pairs.n_pairs, records.dropped
    if spec := next((fit.spec for fit in fits if fit.spec.is_hidden), None):
        used, unused = sum(fit.n_pairs for fit in fits), left_out(unused, spec)
    dropped = ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in unused.items() if count)
    document.text(f"Used {used:,} {'pair' if used == 1 else 'pairs'}. Left out: {dropped or 'none'}.")


def _begin(fit: Fit, records: Records, warnings: list[str]) -> Document:
    names = ", ".join(Path(source).name for source in records.sources) or "the records"
    document = Document(f"Deterioration of {names}", warnings, sources=records.sources)
    document.keep([*fit.grades, *(term.name for term in fit.model.terms), *fit.details.get("recorded_repairs", ())])
    if misfit := misfit_of_pairs(records, fit.spec):
        document.answer(misfit[0], misfit[-1])
    return document


def _meaning_of_lifetime(records: Records) -> str:
    return f"A lifetime is the mean stay in a grade, in {records.time_unit or 'the unit of the intervals'}."


def _begin_method(document: Document, fit: Fit) -> None:
    if fit.selected is not None:
        add_selection(document, fit.selected)
    document.heading("Method", folded=True)
    document.text(f"Model: {fit.spec.name}.")


def _add_method(document: Document, fit: Fit) -> None:
    spec = fit.spec
    _begin_method(document, fit)
    document.text(f"Method: {fit.method} ({_METHODS[fit.method]}).")
    if fit.check is not None:
        document.text(fit.check.explanation)
    elif not spec.is_hidden and (spec.covariates or spec.has_remedy or spec.late_entry):
        document.text("No surrogate covers covariates, late entry or remedies for thin grades, so this fit is exact.")
    document.text(f"Prior: {fit.prior or 'none'}.")
    if fit.minus2loglik is not None:
        document.text(f"-2 ln L = {fit.minus2loglik:,.2f}.")
    if (found := fit.diagnostics) is None:
        return
    if found.r_hat is None:
        document.text(f"Importance sampling: {found.draws:,} draws, worth {found.effective_draws:,.0f} exact ones.")
    else:
        document.text(
            f"{found.chains} chains, {found.draws:,} draws: largest R-hat {found.r_hat:.3f}, "
            f"fewest effective draws {found.effective_draws:,.0f}. "
            f"The chains {'have' if found.converged else 'have not'} converged."
        )


def _with_intervals(fit: Fit) -> Iterator[str]:
    for lifetime, ends in zip(fit.lifetimes.tolist(), fit.lifetime_intervals.tolist(), strict=True):
        yield lifetime_text(lifetime) + ("" if math.isnan(lifetime) else f" ({span(ends)})")
