"""`infralife shapley`"""

from typing import Annotated

import typer

from infralife.cli.options.common import AsJson, CsvPath, FigurePath, ReportPath, Scheduler
from infralife.cli.options.network import Method, NetworkPath, PrecisionOptions, ScenarioOptions, SpotCheck


def command(
    network: NetworkPath,
    scenario: ScenarioOptions,
    precision: PrecisionOptions,
    method: Method = "auto",
    interactions: Annotated[bool, typer.Option("--interactions", help="Also the synergy of each pair.")] = False,
    spot_check: SpotCheck = True,
    scheduler: Scheduler = None,
    csv: CsvPath = None,
    figure: FigurePath = None,
    report: ReportPath = None,
    as_json: AsJson = False,
) -> None:
    """Rank a network's nodes by what their retrofit is worth."""
    from infralife import parallel
    from infralife.cli.show import show
    from infralife.files.output import write_csv
    from infralife.reports.network.document import ranking_rows, save_main_figure, shapley_report
    from infralife.resilience.ranking import rank_nodes

    lifeline = scenario.load(network)
    with parallel.cluster(scheduler):
        result = rank_nodes(
            lifeline, method=method, interactions=interactions, spot_check=spot_check, **precision.keywords()
        )
    document, payload = shapley_report(lifeline, result, interactions=interactions)
    if csv is not None:
        write_csv(csv, ["node", "shapley", "standard_error", "share"], ranking_rows(result))
    save_main_figure(figure, document)
    show(document, payload, as_json=as_json, report=report)
