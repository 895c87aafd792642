"""`infralife sweep`"""

from pathlib import Path
from typing import Annotated

import typer

from infralife.cli.options.common import AsJson, CsvPath, FigurePath, ReportPath, Scheduler, number_list
from infralife.cli.options.network import Method, NetworkPath, PrecisionOptions, ScenarioOptions
from infralife.cli.options.simulator import SavePath, SimulatorOptions
from infralife.errors import InputError


def command(
    network: NetworkPath,
    scenario: ScenarioOptions,
    precision: PrecisionOptions,
    simulator: SimulatorOptions,
    scenarios: Annotated[
        Path | None, typer.Option(help="A table with some of the columns magnitude, x, y, alpha_factor and year.")
    ] = None,
    magnitudes: Annotated[str | None, typer.Option(help="Like 6.5,7,7.5.")] = None,
    grid: Annotated[int | None, typer.Option(min=2, metavar="N", help="N by N epicentres over the network.")] = None,
    alpha_factors: Annotated[str | None, typer.Option(help="Like 1.25,1.5,2.")] = None,
    years: Annotated[str | None, typer.Option(help="Years from now, like 0,10,30.")] = None,
    method: Method = "auto",
    spot_checks: Annotated[int, typer.Option(min=0, help="Surrogate answers to compare with Monte Carlo.")] = 3,
    save: SavePath = None,
    scheduler: Scheduler = None,
    csv: CsvPath = None,
    figure: FigurePath = None,
    report: ReportPath = None,
    as_json: AsJson = False,
) -> None:
    """P_sys and Shapley values for many scenarios: a table of them, or every combination of the lists given."""
    from infralife import parallel
    from infralife.cli.show import show
    from infralife.reports.network.document import save_main_figure, save_table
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
    lifeline = simulator.load(scenario, network)
    warnings: list[str] = []
    columns = read_scenarios(scenarios, lifeline, warnings) if scenarios else scenario_grid(lifeline, grid, **axes)
    with parallel.cluster(scheduler):
        result = sweep_scenarios(
            lifeline,
            **columns,
            method=method,
            spot_checks=spot_checks,
            save=save,
            **precision.keywords(),
            **simulator.keywords(),
        )
    document, payload = sweep_report(result, warnings, with_payload=as_json)
    save_table(csv, result)
    save_main_figure(figure, document)
    show(document, payload, as_json=as_json, report=report)
