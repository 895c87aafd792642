"""`infralife retrofit`"""

from typing import Annotated

import typer

from infralife.cli.options.network import Method, NetworkPath, Outputs, RunOptions, ScenarioOptions, SpotCheck


def command(
    network: NetworkPath,
    budget: Annotated[float, typer.Option(help="In the units of the components' costs, which are 1 by default.")],
    method: Method = "auto",
    curve: Annotated[bool, typer.Option("--curve", help="Also show the risk at other budgets.")] = False,
    spot_check: SpotCheck = True,
    *,
    scenario: ScenarioOptions,
    options: RunOptions,
    outputs: Outputs,
) -> None:
    """Find the best set of components to retrofit within a budget."""
    from infralife.reports.network.retrofit import retrofit_report
    from infralife.resilience.retrofit import best_retrofit

    lifeline = scenario.load(network, options.function())
    curve = bool(curve or outputs.figure or outputs.report)
    plan = options.run(best_retrofit, lifeline, budget, method=method, curve=curve, spot_check=spot_check)
    outputs.write(retrofit_report(lifeline, plan))
