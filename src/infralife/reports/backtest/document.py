"""A backtest as sentences, tables and figures."""

from typing import Any

from infralife.fitting.backtesting.result import Backtest, Scores
from infralife.fitting.backtesting.trials import CLEARLY
from infralife.reports.document import Document, drawing, percent
from infralife.reports.selection import add_selection


def backtest_document(result: Backtest, source: str, sources: tuple[str, ...], notes: list[str]) -> Document:
    document = Document(f"Backtest of {source} after {result.until:g}", list(result.warnings), sources=sources)
    document.keep([*result.grades, *result.readings.stock.assets])
    document.answer(*_answer(result))
    _add_scores(document, result)
    _add_horizons(document, result)
    document.details(lambda page: _add_calibration(page, result))
    add_selection(document, result.selection.to_dict())

    document.heading("Method", folded=True)
    document.text(
        f"Each model was chosen and fitted by maximum likelihood on the {result.n_earlier_readings:,} readings up to "
        f"{result.until:g}. It then forecast every later reading of the assets seen by then, as it would be read. "
        "The plain model assumes no repairs; the hidden one allows for misread grades and unrecorded repairs."
    )
    document.heading("What was read", folded=True)
    for note in notes:
        document.text(note)
    return document


def _answer(result: Backtest) -> list[str]:
    selected = result.models["selected"]
    unchanged = result.models["no_change"]
    gap = selected.rps - unchanged.rps
    if abs(gap) <= CLEARLY * unchanged.difference_error:
        verdict = "about as well as"
    else:
        verdict = "better than" if gap < 0 else "worse than"
    said = [
        f"Fitted on the readings up to {result.until:g}, the selected model forecast the {result.n_readings:,} "
        f"later ones {verdict} assuming no change: an error of {selected.rps:.3f} against {unchanged.rps:.3f}.",
        f"It put {percent(selected.worst_share)} of them in grade {result.grades[-1]}, "
        f"where {percent(result.observed_worst_share)} were.",
    ]
    if selected.parts and (plain := result.models.get("plain")) is not None:
        said.append(f"The plain model put {percent(plain.worst_share)} there, with an error of {plain.rps:.3f}.")
    return said


def _add_scores(document: Document, result: Backtest) -> None:
    document.heading("Scores")
    document.text("The error is the ranked probability score: 0 is perfect, and lower is better.")
    selected = result.models["selected"]
    models = _by_words(result)
    rows = []
    for name, one in models.items():
        against = "-" if one is selected else f"{one.rps - selected.rps:+.4f} ± {one.difference_error:.4f}"
        rows.append([name, f"{one.rps:.4f}", against, percent(one.worst_share)])
    rows.append(["what was found", "-", "-", percent(result.observed_worst_share)])
    document.table(["model", "error", "against selected", f"share in grade {result.grades[-1]}"], rows)
    sheet: dict[str, list[Any]] = {
        "model": list(models),
        "error": [one.rps for one in models.values()],
        "share": [one.worst_share for one in models.values()],
    }
    document.sheet("Scores", lambda: sheet, {"share": "0.0%"})


def _add_horizons(document: Document, result: Backtest) -> None:
    document.heading("Error by horizon")
    document.figure(
        drawing("backtest.error_by_horizon", result), "Each model's error, by how far ahead it had to look.", lead=True
    )
    document.text("Readings about as far ahead are pooled, at their mean.")
    columns = {f"{result.time_unit or 'years'} ahead": result.horizons, "readings": result.readings_by_horizon}
    columns |= {name: one.rps_by_horizon for name, one in _by_words(result).items()}
    rows = [
        [f"{time:.1f}", f"{count:,.0f}", *(f"{score:.3f}" for score in scores)]
        for time, count, *scores in zip(*columns.values(), strict=True)
    ]
    document.table(list(columns), rows)
    document.sheet("Error by horizon", lambda: columns)


def _by_words(result: Backtest) -> dict[str, Scores]:
    return {name.replace("_", " "): scores for name, scores in result.models.items()}


def _add_calibration(document: Document, result: Backtest) -> None:
    document.heading("Calibration")
    document.figure(
        drawing("backtest.calibration", result),
        "On the diagonal, things happen as often as forecast. Below it, the model is too gloomy.",
    )
