"""What `infralife sweep` says."""

from collections.abc import Sequence

import numpy as np

from infralife.reports.document import drawing, percent
from infralife.reports.network.document import (
    ROWS_SHOWN,
    Report,
    add_calls,
    add_spot_check,
    loss_payload,
    noun,
    risk_in_words,
    risk_name,
    risk_text,
    start_document,
)
from infralife.reports.network.ranking import leaders_in_words
from infralife.resilience.sweep import Sweep

_SCENARIOS_SHOWN = 12


def sweep_report(result: Sweep, warnings: Sequence[str], *, with_payload: bool) -> Report:
    """The payload of a large sweep is slow to build, so it is left empty unless it is wanted."""
    network = result.network
    count = len(result.methods)
    means = result.shapley.mean(axis=0)
    document = start_document(f"Sweep of {count:,} scenarios", network, [*warnings, *result.warnings])
    highest = result.p_sys_none.max()
    least, most = (risk_text(network, value, highest) for value in (result.p_sys_none.min(), highest))
    document.answer(
        f"Over these scenarios, the {risk_in_words(network)} runs from {least} to {most}.",
        leaders_in_words(network, means),
        "That counts every scenario alike.",
    )
    document.answer(network.failure_in_words)
    document.heading("Scenarios" if count <= _SCENARIOS_SHOWN else f"The {_SCENARIOS_SHOWN} worst scenarios")
    shown = range(count) if count <= _SCENARIOS_SHOWN else np.argsort(-result.p_sys_none)[:_SCENARIOS_SHOWN].tolist()
    leaders = np.where(result.shapley.max(axis=1) > 0, result.shapley.argmax(axis=1), -1)
    varied = {name: column for name, column in result.settings.items() if np.ptp(column) > 0}
    document.table(
        [*varied, risk_name(network), "all retrofitted", f"top {noun(network)}"],
        [
            [
                *(f"{column[row]:g}" for column in varied.values()),
                result.p_sys_none[row],
                result.p_sys_all[row],
                result.ids[leaders[row]] if leaders[row] >= 0 else "-",
            ]
            for row in shown
        ],
    )
    document.heading("Ranking, with every scenario counted alike")
    ranked = [place for place in np.argsort(-means, kind="stable") if network.fallible[place]][:ROWS_SHOWN]
    rows = [[result.ids[place], means[place], percent(np.mean(leaders == place), 0)] for place in ranked]
    document.table([noun(network), "mean Shapley value", "ranked first in"], rows)
    caption = "The network, coloured by mean Shapley value."
    document.figure(drawing("network.network_map", network, means, (), result.epicenters), caption, lead=True)
    document.heading("Method", folded=True)
    counts = (f"{name} ({result.methods.count(name):,})" for name in sorted(set(result.methods)))
    document.text(f"Method: {', '.join(counts)}")
    add_calls(document, result.calls)
    if result.spot_checks:
        worst = max(result.spot_checks, key=lambda check: check.shapley_gap or 0.0)
        add_spot_check(document, network, worst, f"Worst of {len(result.spot_checks)} spot checks")
    if not with_payload:
        return document, {}
    return document, result.to_dict() | loss_payload(network) | {"warnings": document.warnings}
