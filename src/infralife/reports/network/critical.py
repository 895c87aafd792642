"""What `infralife critical` says."""

from infralife.games.replicates import T_95
from infralife.network.attribution import Attribution, unseen_bound
from infralife.network.critical import CriticalScenarios
from infralife.network.model import Network
from infralife.reports.document import drawing, number
from infralife.reports.network.document import (
    ROWS_SHOWN,
    Report,
    add_method,
    how_often,
    listing,
    noun,
    scenario_in_words,
    scenario_payload,
    start_document,
)
from infralife.reports.network.ranking import add_ranking

_SETS_SHOWN = 12


def critical_report(network: Network, found: CriticalScenarios, ranking: Attribution | None) -> Report:
    warnings = [*network.warnings, *found.warnings, *(ranking.warnings if ranking else ())]
    document = start_document("Critical scenarios", network, warnings)
    document.answer(*_answer(network, found))
    document.answer(network.failure_in_words, scenario_in_words(network))
    rows = [
        [
            " + ".join(each.nodes),
            f"{each.beta:.2f}",
            f"{each.eta:.2f}",
            each.annual_rate or f"< {T_95 * each.standard_error:.2g}",
            number(each.standard_error if each.annual_rate else None, 2),
            "yes" if each.critical else "no",
        ]
        for each in found.scenarios[: min(ROWS_SHOWN, max(_SETS_SHOWN, found.n_critical))]
    ]
    if found.p_sys:
        rate, error = (found.hazard_rate * each for each in (found.p_sys, found.standard_error))
        document.text(f"The system's yearly rate of failure is {rate:.3g}, with a standard error of {error:.2g}.")
    if rows:
        document.table([f"{noun(network)}s", "beta", "eta", "yearly rate", "standard error", "critical"], rows)
    caption = "Each set of components; the critical ones lie below the boundary."
    document.figure(drawing("network.beta_eta_diagram", found), caption, lead=True)
    if ranking:
        document.heading("Retrofits against the critical scenarios (Shapley values of v_crit)")
        add_ranking(document, network, ranking, "the chance that the system and a critical set fail")
    add_method(document, found.method, found.estimator, found.samples, None)
    payload = found.to_dict() | {"v_crit": ranking and ranking.to_dict(), "warnings": warnings}
    return document, payload | scenario_payload(network)


def _answer(network: Network, found: CriticalScenarios) -> list[str]:
    if not found.p_sys:
        bound = found.hazard_rate * unseen_bound(found.samples)
        return [f"The system fails less than {bound:.2g} times a year, too seldom for sampling to rank the sets."]
    sentences = [
        f"The system fails {how_often(found.hazard_rate * found.p_sys)}.",
        f"Of {len(found.scenarios):,} sets of {noun(network)}s, {found.n_critical:,} are critical: they fail along "
        f"with it more often than {how_often(found.threshold)}.",
    ]
    if found.scenarios and (first := found.scenarios[0]).annual_rate:
        subject = f"{noun(network)}{'s' if len(first.nodes) > 1 else ''} {listing(first.nodes)}"
        sentences.append(f"The set that does so most often is {subject}, {how_often(first.annual_rate)}.")
    return sentences
