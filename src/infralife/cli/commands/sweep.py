"""`infralife sweep`"""

from pathlib import Path
from typing import Annotated

import typer

from infralife.cli.options.common import CsvPath, number_list
from infralife.cli.options.network import Method, NetworkPath, Outputs, RunOptions, ScenarioOptions
from infralife.errors import InputError


def command(
    network: NetworkPath,
    scenarios: Annotated[
        Path | None, typer.Option(help="A table with some of the columns magnitude, x, y, alpha_factor and year.")
    ] = None,
    magnitudes: Annotated[str | None, typer.Option(help="Like 6.5,7,7.5.")] = None,
    grid: Annotated[int | None, typer.Option(min=2, metavar="N", help="N by N epicentres over the network.")] = None,
    alpha_factors: Annotated[str | None, typer.Option(help="Like 1.25,1.5,2.")] = None,
    years: Annotated[str | None, typer.Option(help="Years from now, like 0,10,30.")] = None,
    method: Method = "auto",
    spot_checks: Annotated[int, typer.Option(min=0, help="Surrogate answers to compare with Monte Carlo.")] = 3,
    csv: CsvPath = None,
    *,
    scenario: ScenarioOptions,
    options: RunOptions,
    outputs: Outputs,
) -> None:
    """P_sys and Shapley values for many scenarios: a table of them, or every combination of the lists given."""
    from infralife.reports.network.document import save_table
    from infralife.reports.network.sweep import sweep_report
    from infralife.resilience.scenario_tables import read_scenarios, scenario_grid
    from infralife.resilience.sweep import sweep_scenarios

    axes = {
        "magnitudes": number_list(magnitudes, "--magnitudes"),
        "alpha_factors": number_list(alpha_factors, "--alpha-factors"),
        "years": number_list(years, "--years"),
    }
    if (scenarios is not None) == any([grid, *axes.values()]):
        raise InputError("give either --scenarios, or some of --magnitudes, --grid, --alpha-factors and --years")
    lifeline = scenario.load(network, options.function())
    warnings: list[str] = []
    columns = read_scenarios(scenarios, lifeline, warnings) if scenarios else scenario_grid(lifeline, grid, **axes)
    result = options.run(sweep_scenarios, lifeline, **columns, method=method, spot_checks=spot_checks)
    save_table(csv, result)
    outputs.write(sweep_report(result, warnings, with_payload=outputs.as_json))
