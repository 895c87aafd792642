"""`infralife reliability`"""

from pathlib import Path
from typing import Annotated

import typer

from infralife.cli.options.common import AsJson, FigurePath, ReportPath, Scheduler, comma_list, output_option
from infralife.cli.options.network import Method, NetworkPath, PrecisionOptions, ScenarioOptions, SpotCheck
from infralife.cli.options.simulator import SavePath, SimulatorOptions


def command(
    network: NetworkPath,
    scenario: ScenarioOptions,
    precision: PrecisionOptions,
    simulator: SimulatorOptions,
    retrofit: Annotated[str | None, typer.Option(metavar="ID,ID", help="The components to retrofit.")] = None,
    method: Method = "sampling",
    sobol: Annotated[bool, typer.Option(help="Draw the shaking with scrambled Sobol points.")] = True,
    spot_check: SpotCheck = True,
    save: SavePath = None,
    scheduler: Scheduler = None,
    csv: Annotated[Path | None, output_option("--csv", "Write each customer's chance of being cut off.")] = None,
    figure: FigurePath = None,
    report: ReportPath = None,
    as_json: AsJson = False,
) -> None:
    """The chance that an earthquake fails the system, or its mean loss; and each customer's chance of being cut off."""
    from infralife import parallel
    from infralife.cli.show import show
    from infralife.reports.network.document import save_main_figure, save_table
    from infralife.reports.network.reliability import reliability_report
    from infralife.resilience.p_sys import system_failure_probability

    lifeline = simulator.load(scenario, network)
    nodes = _node_list(retrofit, lifeline.ids)
    with parallel.cluster(scheduler):
        result = system_failure_probability(
            lifeline,
            nodes,
            method=method,
            sobol=sobol,
            spot_check=spot_check,
            save=save,
            **precision.keywords(),
            **simulator.keywords(),
        )
    document, payload = reliability_report(lifeline, nodes, result)
    save_table(csv, result)
    save_main_figure(figure, document)
    show(document, payload, as_json=as_json, report=report)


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
