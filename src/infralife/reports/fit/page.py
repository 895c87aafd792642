"""The parts of a fit's report that only the page has: figures, forecasts and a check against the records."""

from dataclasses import replace

import numpy as np

from infralife.deterioration.storage.files import SavedModel
from infralife.errors import InputError
from infralife.fitting.result import Fit
from infralife.fitting.saving import usual_interval
from infralife.forecasting.agreement import Agreement, Counts, agreement
from infralife.forecasting.result import Forecast
from infralife.forecasting.run import forecast
from infralife.records.result import Records
from infralife.reports.document import Document, drawing, number
from infralife.reports.fit.effects import LIFETIMES_CAPTION
from infralife.reports.forecast import document as blocks


def add_fit_details(document: Document, fit: Fit, records: Records, exact: Fit | None) -> None:
    """`exact` is the maximum-likelihood fit of the same model, drawn beside the answer."""
    beside = None if exact is fit else exact
    document.figure(drawing("fit.lifetime_intervals", fit, beside), LIFETIMES_CAPTION, lead=True)
    saved = SavedModel(fit.model, fit.method, time_unit=fit.time_unit, inspection_interval=usual_interval(records))
    new = _add_forecast(document, saved, beside)
    if new is not None:
        blocks.add_remaining_life(document, new)
    if records.stock.assets:
        document.keep(records.stock.assets)
        stock = _add_forecast(document, replace(saved, stock=records.stock), beside)
        if stock is not None:
            blocks.add_first_assets(document, stock)
    if exact is None:
        document.text("Maximum likelihood has no answer for this model on these records, so it is not drawn.")
    if not fit.spec.is_hidden:
        _add_agreement(document, fit, agreement(fit.model, records.pairs))


def _add_forecast(document: Document, saved: SavedModel, exact: Fit | None) -> Forecast | None:
    """Of the saved stock, or without one from new."""
    stock = saved.stock
    try:
        result = forecast(saved, from_stock=stock is not None)
    except InputError as error:
        document.text(f"There is no forecast {'from new' if stock is None else 'of the stock'}: {error}.")
        return None
    beside = None if exact is None else _exact_forecast(result, replace(saved, model=exact.model))
    blocks.add_shares(document, result, beside)
    if exact is not None and beside is None:
        document.text("The exact fit is not drawn, as it leaves a lifetime unknown that this forecast needs.")
    elif exact is not None and (held := [g for g, rate in zip(exact.grades, exact.rates, strict=False) if rate == 0]):
        document.text(f"In the exact fit nothing leaves grade {', '.join(held)}: its lifetime is unbounded.")
    said = {block for block in document.blocks if isinstance(block, str)}
    for warning in result.warnings:
        if warning not in said:
            document.text(warning)
    return result


def _exact_forecast(result: Forecast, exact: SavedModel) -> Forecast | None:
    """The same assets and years under the exact fit, if it can follow them."""
    try:
        beside = forecast(
            exact,
            from_stock=exact.stock is not None,
            start_grade=result.start if exact.stock is None else None,
            horizon=result.years[-1] - result.years[0],
            bands=False,
        )
    except InputError:
        return None
    return beside if beside.n_assets == result.n_assets else None


def _add_agreement(document: Document, fit: Fit, found: Agreement) -> None:
    counts, grades = found.transitions, fit.grades
    document.heading("Observed against expected transitions")
    document.text(
        "Pairs of inspections as observed, and in brackets as the model expects over the same intervals. "
        "A star marks a gap that is too large for chance and above 10 %."
    )
    document.table(
        ["from", *(f"to {grade}" for grade in grades)],
        [
            [grades[start], *("" if end < start else _cell(counts, (start, end)) for end in range(len(grades)))]
            for start in np.flatnonzero(counts.observed.sum(axis=1)).tolist()
        ],
    )
    by_interval = len(found.class_pairs) > 1
    if by_interval:
        document.table(
            ["time between inspections", "pairs", "ended in a worse grade"],
            [
                [_span(found, index), f"{pairs:,.0f}", _cell(found.worsened, index)]
                for index, pairs in enumerate(found.class_pairs)
            ],
        )

    remarks = [
        _remark(counts, (i, j), f"stayed in grade {grades[i]}" if i == j else f"went from {grades[i]} to {grades[j]}")
        for i, j in _largest_gaps(counts)
    ]
    if by_interval:
        remarks += [
            _remark(found.worsened, (k,), f"got worse over intervals of {_span(found, k)}")
            for (k,) in _largest_gaps(found.worsened)
        ]
    if not remarks:
        document.text("No gap is both too large for chance and large enough to matter.")
        return
    document.text(f"The model and the records disagree. {' '.join(remarks)}")
    document.text(
        "Such gaps arise where assets differ or age, where repairs went unrecorded, or where inspectors grade "
        "differently. Treat the forecast as rougher than its bands suggest, and try --select, --mixture or --ageing."
    )


def _largest_gaps(counts: Counts) -> list[tuple[int, ...]]:
    places = [tuple(place) for place in np.argwhere(counts.disagrees).tolist()]
    return sorted(places, key=lambda place: -abs(counts.observed[place] - counts.expected[place]))[:3]


def _remark(counts: Counts, place: tuple[int, ...], what: str) -> str:
    seen, expected = counts.observed[place], counts.expected[place]
    return f"{'More' if seen > expected else 'Fewer'} {what} than expected ({seen:,.0f} against {expected:,.0f})."


def _cell(counts: Counts, place: int | tuple[int, ...]) -> str:
    star = " *" if counts.disagrees[place] else ""
    return f"{counts.observed[place]:,.0f} ({counts.expected[place]:,.1f}){star}"


def _span(found: Agreement, index: int) -> str:
    return " to ".join(dict.fromkeys(number(end, 3) for end in found.class_ranges[index]))
