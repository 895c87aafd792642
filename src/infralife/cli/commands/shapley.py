"""`infralife shapley`"""

from typing import Annotated

import typer

from infralife.cli.options.common import AsJson, CsvPath, FigurePath, ReportPath, Scheduler
from infralife.cli.options.network import Method, NetworkPath, PrecisionOptions, ScenarioOptions, SpotCheck
from infralife.cli.options.simulator import SavePath, SimulatorOptions


def command(
    network: NetworkPath,
    scenario: ScenarioOptions,
    precision: PrecisionOptions,
    simulator: SimulatorOptions,
    method: Method = "auto",
    interactions: Annotated[bool, typer.Option("--interactions", help="Also the synergy of each pair.")] = False,
    spot_check: SpotCheck = True,
    save: SavePath = None,
    scheduler: Scheduler = None,
    csv: CsvPath = None,
    figure: FigurePath = None,
    report: ReportPath = None,
    as_json: AsJson = False,
) -> None:
    """Rank a network's nodes and links by what their retrofit is worth."""
    from infralife import parallel
    from infralife.cli.show import show
    from infralife.reports.network.document import save_main_figure, save_table
    from infralife.reports.network.ranking import shapley_report
    from infralife.resilience.ranking import rank_nodes

    lifeline = simulator.load(scenario, network)
    with parallel.cluster(scheduler):
        result = rank_nodes(
            lifeline,
            method=method,
            interactions=interactions,
            spot_check=spot_check,
            save=save,
            **precision.keywords(),
            **simulator.keywords(),
        )
    document, payload = shapley_report(lifeline, result, interactions=interactions)
    save_table(csv, result)
    save_main_figure(figure, document)
    show(document, payload, as_json=as_json, report=report)
