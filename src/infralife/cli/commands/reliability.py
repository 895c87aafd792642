"""`infralife reliability`"""

from pathlib import Path
from typing import Annotated

import typer

from infralife.cli.options.common import comma_list, output_option
from infralife.cli.options.network import MethodName, NetworkPath, Outputs, RunOptions, ScenarioOptions, SpotCheck


def command(
    network: NetworkPath,
    retrofit: Annotated[str | None, typer.Option(metavar="ID,ID", help="The components to retrofit.")] = None,
    method: Annotated[
        MethodName | None, typer.Option(help="By default sampling, or exact for a few components with no shaking.")
    ] = None,
    sobol: Annotated[bool, typer.Option(help="Draw the shaking with scrambled Sobol points.")] = True,
    spot_check: SpotCheck = True,
    csv: Annotated[Path | None, output_option("--csv", "Write each customer's chance of being cut off.")] = None,
    *,
    scenario: ScenarioOptions,
    options: RunOptions,
    outputs: Outputs,
) -> None:
    """The chance that an earthquake fails the system, or its mean loss; and each customer's chance of being cut off."""
    from infralife.reports.network.document import save_table
    from infralife.reports.network.reliability import reliability_report
    from infralife.resilience.p_sys import system_failure_probability

    lifeline = scenario.load(network, options.function())
    nodes = _node_list(retrofit, lifeline.ids)
    result = options.run(system_failure_probability, lifeline, nodes, method=method, sobol=sobol, spot_check=spot_check)
    save_table(csv, result)
    outputs.write(reliability_report(lifeline, nodes, result))


def _node_list(text: str | None, ids: tuple[str, ...]) -> list[str]:
    """An id may hold commas itself, so the longest run of parts that spells one is taken first."""
    spellings = {tuple(comma_list(node)): node for node in ids if len(comma_list(node)) > 1}
    longest = max(map(len, spellings), default=1)
    parts = tuple(comma_list(text))
    nodes = []
    while parts:
        run = next((parts[:size] for size in range(longest, 1, -1) if parts[:size] in spellings), parts[:1])
        nodes.append(spellings.get(run, run[0]))
        parts = parts[len(run) :]
    return list(dict.fromkeys(nodes))
