"""`infralife reliability`"""

from typing import Annotated

import typer

from infralife.cli.options.common import AsJson, ReportPath, Scheduler, comma_list
from infralife.cli.options.network import Method, NetworkPath, PrecisionOptions, ScenarioOptions, SpotCheck


def command(
    network: NetworkPath,
    scenario: ScenarioOptions,
    precision: PrecisionOptions,
    retrofit: Annotated[str | None, typer.Option(metavar="ID,ID", help="The nodes to retrofit.")] = None,
    method: Method = "sampling",
    sobol: Annotated[bool, typer.Option("--sobol", help="Sample with scrambled Sobol points.")] = False,
    spot_check: SpotCheck = True,
    scheduler: Scheduler = None,
    report: ReportPath = None,
    as_json: AsJson = False,
) -> None:
    """The probability that an earthquake cuts the source off from the sink."""
    from infralife import parallel
    from infralife.cli.show import show
    from infralife.reports.network.document import reliability_report
    from infralife.resilience.p_sys import system_failure_probability

    lifeline = scenario.load(network)
    nodes = _node_list(retrofit, lifeline.ids)
    with parallel.cluster(scheduler):
        result = system_failure_probability(
            lifeline, nodes, method=method, sobol=sobol, spot_check=spot_check, **precision.keywords()
        )
    show(*reliability_report(lifeline, nodes, result), as_json=as_json, report=report)


def _node_list(text: str | None, ids: tuple[str, ...]) -> list[str]:
    """An id may hold commas itself, so the longest run of parts that spells one is taken first."""
    spellings = {tuple(comma_list(node)): node for node in ids if len(comma_list(node)) > 1}
    longest = max(map(len, spellings), default=1)
    parts, nodes = tuple(comma_list(text)), []
    while parts:
        run = next((parts[:size] for size in range(longest, 1, -1) if parts[:size] in spellings), parts[:1])
        nodes.append(spellings.get(run, run[0]))
        parts = parts[len(run) :]
    return list(dict.fromkeys(nodes))
