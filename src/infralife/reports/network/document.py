"""Documents and JSON for `reliability` and `shapley`, and the parts that the other network commands share."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from infralife.network.attribution import Attribution, SpotCheck
from infralife.network.estimators.monte_carlo import Reliability
from infralife.network.model import Network
from infralife.reports.document import Document, Picture, number

Report = tuple[Document, dict[str, Any]]

ROWS_SHOWN = 40
_PAIRS_SHOWN = 8
_ESTIMATORS = {
    "all coalitions": "every coalition, averaged over {samples:,} ground motions",
    "diagram": "pivotal nodes by a decision diagram, over {samples:,} ground motions",
    "pivotal": "pivotal nodes by graph search, in {samples:,} earthquakes",
    "differences": "mixed differences, in {samples:,} earthquakes",
    "network": "a neural network trained on Monte Carlo labels",
}


def reliability_report(network: Network, nodes: Sequence[str], result: Reliability) -> Report:
    document = start_document("System failure probability", network, result.warnings)
    document.text(f"Retrofitted: {', '.join(nodes) or 'none'}")
    document.text(f"Method: {result.method}" + f" ({result.samples:,} samples)" * bool(result.samples))
    rate = yearly_rate(network, result.p_sys)
    rows = [["P_sys", probability(result)]]
    if result.upper_bound is None:
        if result.interval and result.standard_error:
            rows += [["standard error", number(result.standard_error, 2)]]
            rows += [["95 % interval", " to ".join(map(number, result.interval))]]
        rows += [["failures a year", number(rate)]] * (rate is not None)
    document.table(["quantity", "value"], rows)
    add_spot_check(document, result.spot_check)
    document.details(lambda page: page.figure(drawing("network_map", network, None, nodes), "The network."))
    return document, asdict(result) | {"retrofit": nodes, "annual_failure_rate": rate} | scenario_payload(network)


def shapley_report(network: Network, result: Attribution, *, interactions: bool = False) -> Report:
    document = start_document("Shapley values of retrofit", network, result.warnings)
    add_ranking(document, network, result, "P_sys")
    payload = ranking_payload(result) | {
        "annual_failure_rate": yearly_rate(network, result.p_sys_none),
        "interactions": None,
        "warnings": result.warnings,
    }
    if interactions:
        errors = result.interaction_standard_errors
        payload["interactions"] = {",".join(pair): value for pair, value in result.interactions.items()}
        payload["interaction_standard_errors"] = {",".join(pair): error for pair, error in errors.items()}
    if result.interactions:
        document.heading("Strongest interactions")
        document.text("Above 0, a pair is worth more together than apart. Below 0, either stands in for the other.")
        strongest = sorted(result.interactions.items(), key=lambda item: -abs(item[1]))[:_PAIRS_SHOWN]
        rows = [[" + ".join(pair), value, number(errors[pair], 2)] for pair, value in strongest if value]
        document.table(["pair", "interaction", "standard error"], rows)
        document.figure(drawing("synergy_map", result), "The interaction index of each pair.")
    return document, payload | scenario_payload(network)


def add_ranking(document: Document, network: Network, result: Attribution, risk: str) -> None:
    how = _ESTIMATORS[result.estimator].format(samples=result.samples)
    document.text(f"Method: {result.method} ({how if result.samples or result.method != 'exact' else 'no sampling'})")
    none, everything = (
        number(value) if value or not error > 0 else "too small to be sampled"
        for value, error in zip((result.p_sys_none, result.p_sys_all), result.p_sys_standard_errors, strict=True)
    )
    document.text(f"{risk}: {none} as it is, {everything} with every node retrofitted")
    rows = ranking_rows(result)
    table: list[list[Any]] = [["node", "Shapley value", "standard error", "share"]]
    for node, value, error, share in rows[:ROWS_SHOWN]:
        table.append([node, value, number(error, 2), "-" if np.isnan(share) else f"{share:.1%}"])
    if result.method == "surrogate":
        table = [[*row[:2], row[3]] for row in table]
    if result.p_sys_none or not result.p_sys_standard_errors[0] > 0:
        document.table(table[0], table[1:])
    if len(rows) > ROWS_SHOWN:
        document.text(f"The other {len(rows) - ROWS_SHOWN:,} nodes are in --json and --csv.")
    add_spot_check(document, result.spot_check)
    document.figure(drawing("network_map", network, result.shapley), "Nodes coloured by Shapley value.")


def ranking_rows(result: Attribution) -> list[tuple[str, float, float, float]]:
    """Id, value, standard error and share of the total, from the highest value down."""
    shares = result.shapley / (result.shapley.sum() or np.nan)
    rows = zip(result.ids, result.shapley.tolist(), result.standard_errors.tolist(), shares.tolist(), strict=True)
    return sorted(rows, key=lambda row: -row[1])


def ranking_payload(result: Attribution) -> dict[str, Any]:
    return {
        "method": result.method,
        "estimator": result.estimator,
        "p_sys_none": result.p_sys_none,
        "p_sys_all": result.p_sys_all,
        "p_sys_none_standard_error": result.p_sys_standard_errors[0],
        "p_sys_all_standard_error": result.p_sys_standard_errors[1],
        "shapley": dict(zip(result.ids, result.shapley, strict=True)),
        "standard_errors": dict(zip(result.ids, result.standard_errors, strict=True)),
        "samples": result.samples,
        "spot_check": result.spot_check and asdict(result.spot_check),
    }


def start_document(title: str, network: Network, warnings: Sequence[str]) -> Document:
    document = Document(f"{title}: {Path(network.name).name}", list(warnings))
    if hazard := network.hazard:
        year = f", {network.year:g} years from now" if network.year else ""
        document.text(f"Magnitude {hazard.magnitude:g} at ({hazard.epicenter[0]:g}, {hazard.epicenter[1]:g}){year}")
    return document


def scenario_payload(network: Network) -> dict[str, Any]:
    earthquake = network.hazard.model_dump(exclude={"annual_rate"}) if network.hazard else {}
    return {
        "scenario": earthquake | (network.retrofit.model_dump() if network.retrofit else {}) | {"year": network.year}
    }


def add_spot_check(document: Document, check: SpotCheck | None, subject: str = "Spot check") -> None:
    if check is None:
        return
    if not np.isfinite(check.p_sys_noise):
        document.text(f"{subject}: Monte Carlo saw no failure in {check.samples:,} samples, so it cannot tell.")
        return
    gaps = [f"P_sys {check.p_sys_gap:.1%} off (noise {check.p_sys_noise:.1%})"]
    if check.shapley_gap is not None:
        gaps.append(f"Shapley values {check.shapley_gap:.1%} off (noise {check.shapley_noise:.1%})")
    document.text(f"{subject} against Monte Carlo: {', '.join(gaps)}")


def probability(result: Reliability) -> str:
    return number(result.p_sys) if result.upper_bound is None else f"< {result.upper_bound:.2g}"


def yearly_rate(network: Network, p_sys: float) -> float | None:
    return None if not network.hazard or network.hazard.annual_rate is None else network.hazard.annual_rate * p_sys


def drawing(name: str, *arguments: Any) -> Callable[[], Any]:
    """A figure of `network_figures`, put off so that Matplotlib loads only when one is wanted."""
    return partial(_draw, name, arguments)


def save_main_figure(path: Path | None, document: Document) -> None:
    if path is not None:
        from infralife.reports.figures import save_figure

        save_figure(path, next(block for block in document.blocks if isinstance(block, Picture)).draw())


def _draw(name: str, arguments: tuple[Any, ...]) -> Any:
    from infralife.reports.network import figures as network_figures

    return getattr(network_figures, name)(*arguments)
