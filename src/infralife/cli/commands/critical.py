"""`infralife critical`"""

from typing import Annotated

import typer

from infralife.cli.options.common import CsvPath, Scheduler, Seed
from infralife.cli.options.network import MaxSamples, NetworkPath, Outputs, ScenarioOptions


def command(
    network: NetworkPath,
    max_size: Annotated[int, typer.Option(min=1, help="The most components in a set.")] = 2,
    threshold: Annotated[
        float | None, typer.Option(help="A yearly rate. By default a third of the system's failure rate.")
    ] = None,
    shapley: Annotated[bool, typer.Option("--shapley", help="Also rank the components in the game v_crit.")] = False,
    max_samples: MaxSamples = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    csv: CsvPath = None,
    *,
    scenario: ScenarioOptions,
    outputs: Outputs,
) -> None:
    """Find the sets of components that often fail together and take the system with them."""
    from infralife import parallel
    from infralife.network.critical import critical_scenarios
    from infralife.network.game import ResilienceGame
    from infralife.reports.network.critical import critical_report
    from infralife.reports.network.document import save_table

    lifeline = scenario.load(network)
    ranking = None
    found = critical_scenarios(lifeline, max_size=max_size, threshold=threshold, max_samples=max_samples, seed=seed)
    if shapley and found.critical_sets:
        game = ResilienceGame(
            lifeline, critical_sets=found.critical_sets, tolerance=0.02, max_samples=max_samples, seed=seed
        )
        with parallel.cluster(scheduler):
            ranking = game.attribute()
    save_table(csv, found)
    outputs.write(critical_report(lifeline, found, ranking))
