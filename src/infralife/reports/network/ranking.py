"""What `infralife shapley` says."""

import numpy as np

from infralife.network.attribution import Attribution
from infralife.network.model import Network
from infralife.reports.document import Document, drawing, number, percent
from infralife.reports.network.document import (
    ROWS_SHOWN,
    Report,
    add_method,
    add_spot_check,
    listing,
    noun,
    risk_in_words,
    risk_name,
    risk_text,
    scenario_in_words,
    scenario_payload,
    start_document,
    yearly_rate,
)

_PAIRS_SHOWN = 8
_LEADERS = 3


def shapley_report(network: Network, result: Attribution, *, interactions: bool = False) -> Report:
    document = start_document("Shapley values of retrofit", network, result.warnings)
    none, everything = (
        risk_text(network, value, result.p_sys_none) if seen else "too small to be sampled"
        for value, seen in _ends(result)
    )
    document.answer(
        leaders_in_words(network, result.shapley),
        f"The {risk_in_words(network)} is {none} as it is, and {everything} with every {noun(network)} retrofitted.",
    )
    document.answer(network.failure_in_words, scenario_in_words(network))
    add_ranking(document, network, result, risk_name(network), lead=True)
    if any(result.interactions.values()):
        _add_interactions(document, result)
    add_method(document, result.method, result.estimator, result.samples, result.calls)
    add_spot_check(document, network, result.spot_check)
    payload = result.to_dict() | {"annual_failure_rate": yearly_rate(network, result.p_sys_none)}
    if interactions and not result.interactions:
        payload |= {"interactions": {}, "interaction_standard_errors": {}}
    return document, payload | scenario_payload(network)


def leaders_in_words(network: Network, shapley: np.ndarray) -> str:
    leaders = [place for place in np.argsort(-shapley, kind="stable")[:_LEADERS].tolist() if shapley[place] > 0]
    if not leaders:
        return "No retrofit was found to lower the risk."
    names = listing([network.ids[place] for place in leaders])
    share = shapley[leaders].sum() / shapley.clip(0).sum()
    subject = (
        f"{noun(network)}s most worth retrofitting are"
        if len(leaders) > 1
        else f"{noun(network)} worth retrofitting is"
    )
    return f"The {subject} {names}, with {percent(share, 0)} of all the benefit."


def add_ranking(document: Document, network: Network, result: Attribution, risk: str, *, lead: bool = False) -> None:
    ends = _ends(result)
    _, sampled = ends[0]
    none, everything = (number(value) if seen else "too small to be sampled" for value, seen in ends)
    document.text(f"Each value is a share of the drop in {risk}, from {none} to {everything}.")
    rows = [place for place in np.argsort(-result.shapley, kind="stable") if network.fallible[place]]
    shares = result.shapley / (result.shapley.sum() or np.nan)
    shown = rows[:ROWS_SHOWN]
    columns = {noun(network): [result.ids[place] for place in shown], "Shapley value": list(result.shapley[shown])}
    if result.samples and result.method != "surrogate":
        columns["standard error"] = [number(result.standard_errors[place], 2) for place in shown]
    columns["share"] = [percent(shares[place]) for place in shown]
    if sampled:
        document.table(list(columns), zip(*columns.values(), strict=True))
    if len(rows) > ROWS_SHOWN:
        document.text(f"The other {len(rows) - ROWS_SHOWN:,} {noun(network)}s are in --json and --csv.")
    document.figure(
        drawing("network.network_map", network, result.shapley), "The network, coloured by Shapley value.", lead=lead
    )


def _add_interactions(document: Document, result: Attribution) -> None:
    document.heading("Strongest interactions")
    document.text("Above 0, a pair is worth more together than apart. Below 0, either stands in for the other.")
    values = {pair: value for pair, value in result.interactions.items() if value}
    pairs = sorted(values, key=lambda pair: -abs(values[pair]))[:_PAIRS_SHOWN]
    columns = {"pair": [" + ".join(pair) for pair in pairs], "interaction": [number(values[pair]) for pair in pairs]}
    if result.method != "surrogate":
        columns["standard error"] = [number(result.interaction_standard_errors[pair], 2) for pair in pairs]
    document.table(list(columns), zip(*columns.values(), strict=True))
    document.figure(drawing("network.synergy_map", result), "The interaction index of each pair.")


def _ends(result: Attribution) -> list[tuple[float, bool]]:
    """The mean loss with no retrofit and with all, and whether each is known: a 0 with an error is only a bound."""
    pairs = zip((result.p_sys_none, result.p_sys_all), result.p_sys_standard_errors, strict=True)
    return [(value, bool(value) or not error > 0) for value, error in pairs]
