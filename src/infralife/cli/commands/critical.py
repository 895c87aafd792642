"""`infralife critical`"""

from typing import Annotated

import typer

from infralife.cli.options.common import AsJson, CsvPath, FigurePath, ReportPath, Scheduler, Seed
from infralife.cli.options.network import MaxSamples, NetworkPath, ScenarioOptions


def command(
    network: NetworkPath,
    scenario: ScenarioOptions,
    max_size: Annotated[int, typer.Option(min=1, help="The most components in a set.")] = 2,
    threshold: Annotated[
        float | None, typer.Option(help="A yearly rate. By default a third of the system's failure rate.")
    ] = None,
    shapley: Annotated[bool, typer.Option("--shapley", help="Also rank the components in the game v_crit.")] = False,
    max_samples: MaxSamples = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    csv: CsvPath = None,
    figure: FigurePath = None,
    report: ReportPath = None,
    as_json: AsJson = False,
) -> None:
    """Find the sets of components that often fail together and take the system with them."""
    from infralife import parallel
    from infralife.cli.show import show
    from infralife.network.critical import critical_scenarios
    from infralife.network.game import ResilienceGame
    from infralife.reports.network.critical import critical_report
    from infralife.reports.network.document import save_main_figure, save_table

    lifeline, ranking = scenario.load(network), None
    found = critical_scenarios(lifeline, max_size=max_size, threshold=threshold, max_samples=max_samples, seed=seed)
    if shapley and found.critical_sets:
        game = ResilienceGame(
            lifeline, critical_sets=found.critical_sets, tolerance=0.02, max_samples=max_samples, seed=seed
        )
        with parallel.cluster(scheduler):
            ranking = game.attribute()
    document, payload = critical_report(lifeline, found, ranking)
    save_table(csv, found)
    save_main_figure(figure, document)
    show(document, payload, as_json=as_json, report=report)
