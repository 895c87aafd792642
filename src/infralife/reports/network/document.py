"""What the reports of the network commands share: their opening, their words for the risk, and their figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from infralife.files.output import write_csv
from infralife.network.attribution import SpotCheck
from infralife.network.losses.choice import loss_name
from infralife.network.model import Network
from infralife.reports.document import Document, Picture, number, percent
from infralife.results import Result

Report = tuple[Document, dict[str, Any]]

ROWS_SHOWN = 40
_IDS_LISTED = 12
_ESTIMATORS = {
    "all coalitions": "every coalition, averaged over {samples:,} samples",
    "diagram": "pivotal components by a decision diagram, over {samples:,} samples",
    "pivotal": "pivotal components by graph search, in {samples:,} samples",
    "differences": "mixed differences, in {samples:,} samples",
    "direct": "retrofits in a random order, in {samples:,} samples",
    "importance": "importance sampling for rare failure, in {samples:,} samples",
    "counting": "{samples:,} samples",
    "network": "a surrogate of this network, trained on Monte Carlo labels",
    "learnt": "a surrogate of the loss, trained on its calls",
}


def start_document(title: str, network: Network, warnings: Sequence[str]) -> Document:
    document = Document(f"{title}: {Path(network.name).name}", list(warnings), sources=[network.name])
    document.keep(network.ids)
    return document


def scenario_in_words(network: Network) -> str:
    year = f", {network.year:g} years from now" if network.year else ""
    if not network.fallible.any():
        return "Nothing can fail: no node or link has a class, alpha, failure_probability or repair_rate."
    if network.hazard is None or not network.shaken.any():
        return "Components fail independently, each with its stated probability."
    if not network.has_earthquake:
        return (
            f"The shaking is that of the supplied fields, each counted alike{year}; errors leave out their own noise."
        )
    x, y = network.hazard.epicenter or (np.nan, np.nan)
    return f"The earthquake has magnitude {network.hazard.magnitude:g} and its epicentre at ({x:g}, {y:g}){year}."


def risk_name(network: Network) -> str:
    return "chance of failure" if network.loss == "connection" else "mean loss"


def risk_in_words(network: Network) -> str:
    """The subject of a sentence, without its article."""
    if network.loss == "connection":
        return "chance that the system fails"
    return "mean share of the demand that is lost" if isinstance(network.loss, str) else "mean loss"


def risk_text(network: Network, value: float, beside: float = 0.0) -> str:
    return chance_text(value, beside) if isinstance(network.loss, str) else number(value, 3)


def chance_text(value: float, beside: float = 0.0) -> str:
    """In per cent unless it is tiny, as is the chance `beside` it in the sentence: the two must read in one unit."""
    return f"{number(100 * value, 3)} %" if max(value, beside) >= 1e-3 else f"{value:.3g}"


def how_often(rate: float) -> str:
    """Of something with this yearly rate, above 0."""
    return f"about once in {number(float(f'{1 / rate:.2g}'), 2)} years" if rate < 0.5 else f"{rate:.2g} times a year"


def listing(ids: Sequence[str]) -> str:
    names = [*ids[:_IDS_LISTED], *([f"{len(ids) - _IDS_LISTED:,} more"] if len(ids) > _IDS_LISTED else [])]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def noun(network: Network) -> str:
    """What fails in this network."""
    if not network.is_link.any():
        return "node"
    return "component" if network.fallible[~network.is_link].any() else "link"


def add_method(document: Document, method: str, estimator: str | None, samples: int, calls: int | None) -> None:
    """Starts the last section."""
    document.heading("Method", folded=True)
    how = _ESTIMATORS.get(estimator or "", "").format(samples=samples)
    how = "no sampling" if method == "exact" and not samples else how
    document.text(f"Method: {method} ({how})" if how else f"Method: {method}")
    add_calls(document, calls)


def add_calls(document: Document, calls: int | None) -> None:
    if calls is not None:
        document.text(f"The loss was evaluated for {calls:,} different sets of failed components.")


def scenario_payload(network: Network) -> dict[str, Any]:
    earthquake = network.hazard.model_dump(exclude={"annual_rate"}) if network.hazard else {}
    retrofit = network.retrofit.model_dump() if network.retrofit else {}
    return loss_payload(network) | {"scenario": earthquake | retrofit | {"year": network.year}}


def loss_payload(network: Network) -> dict[str, Any]:
    return {"loss": loss_name(network), "failure": network.failure_in_words}


def add_spot_check(document: Document, network: Network, check: SpotCheck | None, subject: str = "Spot check") -> None:
    if check is None:
        return
    if not np.isfinite(check.p_sys_noise):
        document.text(f"{subject}: Monte Carlo saw no failure in {check.samples:,} samples, so it cannot tell.")
        return
    gaps = [f"{risk_name(network)} {percent(check.p_sys_gap)} off (noise {percent(check.p_sys_noise)})"]
    if check.shapley_gap is not None and check.shapley_noise is not None:
        gaps.append(f"Shapley values {percent(check.shapley_gap)} off (noise {percent(check.shapley_noise)})")
    document.text(f"{subject} against Monte Carlo: {', '.join(gaps)}")


def yearly_rate(network: Network, p_sys: float) -> float | None:
    return None if not network.hazard or network.hazard.annual_rate is None else network.hazard.annual_rate * p_sys


def save_main_figure(path: Path | None, document: Document) -> None:
    if path is not None:
        from infralife.reports.figures import save_figure

        save_figure(path, next(block for block in document.blocks if isinstance(block, Picture)).draw())


def save_table(path: Path | None, result: Result) -> None:
    if path is not None:
        frame = result.to_frame()
        write_csv(path, frame.columns, frame.iter_rows())
