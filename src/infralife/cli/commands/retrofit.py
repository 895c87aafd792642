"""`infralife retrofit`"""

from typing import Annotated

import typer

from infralife.cli.options.common import AsJson, FigurePath, ReportPath, Scheduler
from infralife.cli.options.network import Method, NetworkPath, PrecisionOptions, ScenarioOptions, SpotCheck
from infralife.cli.options.simulator import SavePath, SimulatorOptions


def command(
    network: NetworkPath,
    budget: Annotated[float, typer.Option(help="In the units of the components' costs, which are 1 by default.")],
    scenario: ScenarioOptions,
    precision: PrecisionOptions,
    simulator: SimulatorOptions,
    method: Method = "auto",
    curve: Annotated[bool, typer.Option("--curve", help="Also show the risk at other budgets.")] = False,
    spot_check: SpotCheck = True,
    save: SavePath = None,
    scheduler: Scheduler = None,
    figure: FigurePath = None,
    report: ReportPath = None,
    as_json: AsJson = False,
) -> None:
    """Find the best set of components to retrofit within a budget."""
    from infralife import parallel
    from infralife.cli.show import show
    from infralife.reports.network.document import save_main_figure
    from infralife.reports.network.retrofit import retrofit_report
    from infralife.resilience.retrofit import best_retrofit

    lifeline = simulator.load(scenario, network)
    with parallel.cluster(scheduler):
        plan = best_retrofit(
            lifeline,
            budget,
            method=method,
            curve=bool(curve or figure or report),
            spot_check=spot_check,
            save=save,
            **precision.keywords(),
            **simulator.keywords(),
        )
    document, payload = retrofit_report(lifeline, plan)
    save_main_figure(figure, document)
    show(document, payload, as_json=as_json, report=report)
