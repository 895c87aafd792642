"""`infralife shapley`"""

from typing import Annotated

import typer

from infralife.cli.options.common import CsvPath
from infralife.cli.options.network import Method, NetworkPath, Outputs, RunOptions, ScenarioOptions, SpotCheck


def command(
    network: NetworkPath,
    method: Method = "auto",
    interactions: Annotated[bool, typer.Option("--interactions", help="Also the synergy of each pair.")] = False,
    spot_check: SpotCheck = True,
    csv: CsvPath = None,
    *,
    scenario: ScenarioOptions,
    options: RunOptions,
    outputs: Outputs,
) -> None:
    """Rank a network's nodes and links by what their retrofit is worth."""
    from infralife.reports.network.document import save_table
    from infralife.reports.network.ranking import shapley_report
    from infralife.resilience.ranking import rank_nodes

    lifeline = scenario.load(network, options.function())
    result = options.run(rank_nodes, lifeline, method=method, interactions=interactions, spot_check=spot_check)
    save_table(csv, result)
    outputs.write(shapley_report(lifeline, result, interactions=interactions))
