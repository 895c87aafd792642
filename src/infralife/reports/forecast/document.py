"""A forecast as tables and figures."""

import numpy as np

from infralife.forecasting.life import RemainingLife
from infralife.forecasting.result import AssetForecasts, Forecast
from infralife.reports.document import Document, drawing, duration, number, percent
from infralife.reports.forecast.tables import asset_columns, life_columns, preposition, share_columns

_LISTED_ASSETS = 10


def forecast_document(result: Forecast, source: str) -> Document:
    document = Document(f"Forecast from {source}", list(result.warnings))
    document.keep(result.grades)
    document.answer(*_answer(result))
    add_shares(document, result, lead=True)
    add_first_assets(document, result)
    add_remaining_life(document, result)
    add_transition_matrix(document, result)
    document.heading("Method", folded=True)
    document.text(f"The model was fitted by the method {result.method}.")
    document.sheet("Shares", lambda: share_columns(result), dict.fromkeys(("share", "low", "high"), "0.0%"))
    document.sheet("Remaining life", lambda: life_columns(result))
    if (assets := result.assets) is not None:
        document.keep(assets.assets)
        document.sheet("Assets", lambda: asset_columns(result, assets, in_words=True))
    return document


def _answer(result: Forecast) -> list[str]:
    """The share that is in the last grade of a life, or worse, at the first and the last year."""
    said = []
    column = result.grades.index(result.reach)
    if column < len(result.share_grades):
        grade = f"grade {result.reach}" + ("" if result.reach == result.grades[-1] else " or worse")
        what = "the stock" if result.assets is not None else "new assets" if _is_new(result) else "such assets"
        if result.weighted_by is not None:
            what = f"the stock's {result.weighted_by}"
        if result.last_read_shares is not None:
            said.append(
                f"At the last inspections, {percent(result.last_read_shares[column:].sum())} of {what} was in {grade}."
            )
            if result.shares_as_read is not None and result.years[0] == (result.start_year or 0):
                said.append(
                    f"Allowing for misread grades, the share is now {percent(result.shares[0, column:].sum())}."
                )
        when = f"after {_span(result, result.years[-1])}" if result.start_year is None else f"in {result.years[-1]:g}"
        upkeep = "If repairs go on as before" if result.as_maintained else "If nothing is repaired"
        said.append(f"{upkeep}, {percent(result.shares[-1, column:].sum())} of {what} will be in {grade} {when}.")
    life = next((life for life in result.remaining_life if life.grade == result.start), result.remaining_life[0])
    if life.median is not None:
        span = _span(result, life.median)
        said.append(
            f"Without repair, half of the assets in grade {life.grade} reach grade {result.reach} within {span}."
        )
    return said or ["The records do not cover the grades that this forecast needs."]


def _is_new(result: Forecast) -> bool:
    return result.start == result.grades[0] and not result.remaining_life[0].age


def _span(result: Forecast, length: float) -> str:
    return duration(length, result.time_unit or "years")


def add_shares(document: Document, result: Forecast, exact: Forecast | None = None, *, lead: bool = False) -> None:
    if result.assets is not None:
        document.heading(f"Share in each grade, for the stock of {result.n_assets:,.0f} as last inspected")
        document.text(_common_date(result))
    elif _is_new(result):
        document.heading("Share in each grade, from new")
    else:
        age = result.remaining_life[0].age
        document.heading(
            f"Share in each grade, from grade {result.start}" + ("" if age is None else f" at age {age:.4g}")
        )
    weighted = [] if result.weighted_by is None else [f"Shares are weighted by {result.weighted_by}."]
    document.text(" ".join([*result.assumptions, *weighted]))
    if len(result.years) > 1:
        dashed = "" if exact is None else " Dashed lines are the exact maximum-likelihood fit."
        figure = drawing("forecast.stacked_shares", result, exact)
        document.figure(figure, f"Expected share in each grade.{dashed}", lead=lead)

    bands = result.share_intervals
    document.text("Per cent" + ("." if bands is None else ", with the 95 % band for the uncertainty of the fit."))
    rows = []
    for row in np.flatnonzero(np.isin(result.years, result.key_years)):
        cells = [f"{100 * share:.1f}" for share in result.shares[row]]
        if bands is not None:
            cells = [
                f"{cell} ({100 * low:.1f}-{100 * high:.1f})"
                for cell, (low, high) in zip(cells, bands[row], strict=True)
            ]
        rows.append([f"{result.years[row]:g}", *cells])
    document.table(
        [
            (result.time_unit or "years") if result.start_year is None else "year",
            *(f"grade {grade}" for grade in result.share_grades),
        ],
        rows,
    )


def add_remaining_life(document: Document, result: Forecast) -> None:
    document.heading(f"Remaining life: {result.time_unit or 'years'} until grade {result.reach}")
    document.text(
        "For a typical asset that is never repaired. "
        "The interval shows how well the median is known; single assets vary far more."
    )
    lives = result.remaining_life
    ages = [] if lives[0].age is None else ["at age"]
    document.table(
        ["now in grade", *ages, "median", "95 % interval", "mean", "10 % within", "90 % within"],
        [[life.grade, *([number(life.age, 3)] if ages else []), *_life_cells(life)] for life in lives],
    )


def add_first_assets(document: Document, result: Forecast) -> None:
    assets = result.assets
    if assets is None:
        return
    there = assets.grade >= result.grades.index(result.reach)
    # Otherwise assets that were demolished long ago would head the list.
    stale = ~there & assets.vanished
    waiting = np.flatnonzero(~there & ~stale & np.isfinite(assets.median_life))
    if not len(waiting):
        return
    column = min(1, len(assets.years) - 1) if assets.years[0] == (result.start_year or 0) else 0
    first = waiting[np.lexsort((assets.median_life[waiting], -assets.chance[waiting, column]))][:_LISTED_ASSETS]
    year = assets.years[column]
    when = f"{preposition(result)} {_span(result, year) if result.start_year is None else format(year, 'g')}"
    event = f"be in grade {result.reach} or worse" if result.as_maintained else f"reach grade {result.reach}"
    document.heading(f"Assets most likely to {event} {when}")
    weight = np.ones(len(there)) if assets.count is None else assets.count
    reasons = {"last seen there or worse": there, "not seen for several rounds": stale}
    unlisted = ", ".join(f"{weight[mask].sum():,.0f} {reason}" for reason, mask in reasons.items() if mask.any())
    level = assets.chance[:, column] == assets.chance[first[-1], column]
    tied = level[waiting].sum() - level[first].sum()
    document.text(
        (f"Not listed: {unlisted}. " if unlisted else "")
        + (f"Another {tied:,} have the same chance as the last one here. " if tied else "")
        + "The --csv option of `infralife forecast` writes every asset."
    )
    columns = _listed_columns(result, assets, first, column)
    document.table(list(columns), zip(*columns.values(), strict=True))


def _listed_columns(result: Forecast, assets: AssetForecasts, rows: np.ndarray, column: int) -> dict[str, list[str]]:
    columns = {
        "asset": [assets.assets[row] for row in rows],
        "last grade": [result.grades[grade] for grade in assets.grade[rows]],
    }
    has_months = assets.last_seen is not None and (assets.last_seen[rows].round(1) % 1 > 0).any()
    optional = {
        "count": (assets.count, ",.0f"),
        "last seen": (assets.last_seen, ".1f" if has_months else ".0f"),
        "age then": (assets.age, ".1f"),
        "speed": (assets.eps, ".2f"),
    }
    for name, (values, style) in optional.items():
        if values is not None:
            columns[name] = ["-" if np.isnan(value) else format(value, style) for value in values[rows]]
    columns["chance, %"] = [f"{100 * chance:.1f}" for chance in assets.chance[rows, column]]
    columns["median years left"] = [number(life, 3) for life in assets.median_life[rows]]
    return columns


def add_transition_matrix(document: Document, result: Forecast) -> None:
    document.heading(f"Transition matrix over {_span(result, result.interval)}", folded=True)
    if result.remaining_life[0].age is not None:
        document.text("With ageing this holds only at the ages in the table of remaining life.")
    document.table(
        ["from", *(f"to {grade}" for grade in result.grades)],
        [
            [grade, *("unknown" if np.isnan(chance) else f"{chance:.4f}" for chance in row)]
            for grade, row in zip(result.grades, result.transition_matrix, strict=True)
        ],
    )


def _common_date(result: Forecast) -> str:
    if result.assets is None or result.assets.last_seen is None:
        return "The records have no dates, so years count from each asset's last inspection."
    first, last = (int(extreme(result.assets.last_seen)) for extreme in (np.nanmin, np.nanmax))
    seen = f"in {first}" if first == last else f"from {first} to {last}"
    return f"The last inspections were {seen}. Each asset is carried on from its own to the start of each year."


def _life_cells(life: RemainingLife) -> list[str]:
    if life.spread is None:
        return [life.status, "-", life.status, "-", "-"]
    interval = "-" if life.median_interval is None else " to ".join(_years(end) for end in life.median_interval)
    return [_years(life.median), interval, _years(life.mean), *map(_years, life.spread)]


def _years(value: float | None) -> str:
    return "unbounded" if value == np.inf else number(value, 3)
