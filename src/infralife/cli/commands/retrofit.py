"""`infralife retrofit`"""

from typing import Annotated

import typer

from infralife.cli.options.common import AsJson, FigurePath, ReportPath, Scheduler
from infralife.cli.options.network import Method, NetworkPath, PrecisionOptions, ScenarioOptions


def command(
    network: NetworkPath,
    budget: Annotated[float, typer.Option(help="In the units of the nodes' costs, which are 1 by default.")],
    scenario: ScenarioOptions,
    precision: PrecisionOptions,
    method: Method = "auto",
    curve: Annotated[bool, typer.Option("--curve", help="Also show the risk at other budgets.")] = False,
    scheduler: Scheduler = None,
    figure: FigurePath = None,
    report: ReportPath = None,
    as_json: AsJson = False,
) -> None:
    """Find the best set of nodes to retrofit within a budget."""
    from infralife import parallel
    from infralife.cli.show import show
    from infralife.reports.network.decisions import retrofit_report
    from infralife.reports.network.document import save_main_figure
    from infralife.resilience.retrofit import best_retrofit

    lifeline = scenario.load(network)
    with parallel.cluster(scheduler):
        plan = best_retrofit(
            lifeline, budget, method=method, curve=bool(curve or figure or report), **precision.keywords()
        )
    document, payload = retrofit_report(lifeline, plan)
    save_main_figure(figure, document)
    show(document, payload, as_json=as_json, report=report)
