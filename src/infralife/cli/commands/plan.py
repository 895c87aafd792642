"""infralife plan"""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import typer

from infralife import parallel
from infralife.cli.options.common import AsJson, CsvPath, FigurePath, ReportPath, Scheduler, Seed, number_list
from infralife.cli.show import show
from infralife.errors import located
from infralife.files.output import write_columns


@dataclass(frozen=True)
class Overrides:
    """Each replaces the fleet file's value."""

    periods: Annotated[int | None, typer.Option(min=1, help="Number of decisions.")] = None
    draws: Annotated[int | None, typer.Option(help="Fleets simulated for each cluster, strategy and period.")] = None
    clusters: Annotated[int | None, typer.Option(help="Clusters of the fleet's true state.")] = None
    clustering: Annotated[str | None, typer.Option(help="tail or kmeans.")] = None
    outcomes: Annotated[int | None, typer.Option(help="Classes of inspection result.")] = None
    beliefs: Annotated[int | None, typer.Option(help="The most beliefs in a period; more are merged.")] = None
    replays: Annotated[int | None, typer.Option(help="Fresh fleets on which each plan is tried.")] = None


def command(
    file: Annotated[Path, typer.Argument(metavar="FLEET.yaml", help="The fleet and its strategies.")],
    overrides: Overrides,
    measure: Annotated[str | None, typer.Option(help="cvar, evar, var or mean.")] = None,
    level: Annotated[float | None, typer.Option(help="Of the measure; 0.9 looks at the worst 10 %.")] = None,
    mean_weight: Annotated[float | None, typer.Option(help="Mix this much of the mean into CVaR.")] = None,
    loss_cost: Annotated[
        float | None, typer.Option(help="What a unit of loss costs. The plan then weighs spending against risk.")
    ] = None,
    readings: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="What an inspection showed, to get the next strategy. Once for each period."),
    ] = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    report: ReportPath = None,
    figure: FigurePath = None,
    csv: CsvPath = None,
) -> None:
    """Choose a budget and an inspection quality, now and after each inspection, to keep tail risk low.

    Options override the values in the file.
    """
    from infralife.files.documents import validate
    from infralife.reports.plan.document import plan_document
    from infralife.risk import RiskMeasure, load_fleet
    from infralife.risk.fleets.planning import check_readings
    from infralife.risk.fleets.settings import Settings

    fleet = load_fleet(file)
    kind = fleet.measure.kind if measure is None else measure.lower()
    if mean_weight is None:
        mean_weight = fleet.measure.mean_weight if kind == "cvar" else 0.0
    goal = RiskMeasure(kind, fleet.measure.level if level is None else level, mean_weight=mean_weight)
    given = {name: value for name, value in asdict(overrides).items() if value is not None}
    validate(Settings, {name: value for name, value in given.items() if name != "periods"}, "the command line")
    seen = [number_list(text, "--readings") for text in readings or []]
    if seen:
        check_readings(seen, fleet.simulator.reading_names, given.get("periods", fleet.periods))
    with parallel.cluster(scheduler), located(str(file)):
        planning = fleet.plan(
            measure=goal, seed=seed, loss_cost=fleet.loss_cost if loss_cost is None else loss_cost, **given
        )
    next_action = planning.action_after(seen) if seen else None
    if csv is not None:
        write_columns(csv, planning.to_frame().to_dict(as_series=False))
    if figure is not None:
        from infralife.reports.figures import save_figure

        save_figure(figure, planning.plot(fleet.simulator.loss_name))
    document = plan_document(fleet, planning, next_action)
    show(document, planning.to_dict() | {"next_action": next_action}, as_json=as_json, report=report)
