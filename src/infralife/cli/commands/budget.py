"""infralife budget"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from infralife import parallel
from infralife.cli.options.common import AsJson, FigurePath, Scheduler, Seed, number_list, output_option
from infralife.cli.options.pages import PageOptions
from infralife.cli.show import show
from infralife.errors import InputError
from infralife.files.output import write_columns


def command(
    programme: Annotated[
        Path, typer.Argument(help="Treatments and a target; `infralife examples` has one.", show_default=False)
    ],
    *,
    budget: Annotated[float | None, typer.Option(help="Show what this yearly amount achieves.")] = None,
    schedule: Annotated[
        str | None, typer.Option(metavar="NUMBERS", help="An amount for each year, like 900,900,600; the last goes on.")
    ] = None,
    model: Annotated[Path | None, typer.Option(help="Use this saved model instead of the file's.")] = None,
    seen_since: Annotated[
        int | None, typer.Option(metavar="YEAR", help="Leave out assets last inspected earlier.")
    ] = None,
    replays: Annotated[int | None, typer.Option(min=10, help="How many futures to replay.")] = None,
    csv: Annotated[Path | None, output_option("--csv", "Write the work list.")] = None,
    grades_csv: Annotated[
        Path | None, output_option("--grades-csv", "Write each asset's chance of each grade, by year.")
    ] = None,
    follow: Annotated[
        Literal["programme", "worst-first", "run-to-failure"], typer.Option(help="The strategy for --grades-csv.")
    ] = "programme",
    figure: FigurePath = None,
    pages: PageOptions,
    as_json: AsJson = False,
    seed: Seed = 0,
    scheduler: Scheduler = None,
) -> None:
    """Find the yearly budget that keeps a stock in condition, and list the work by asset and year."""
    from infralife.budgets import run
    from infralife.reports.budget.document import budget_document
    from infralife.reports.budget.sheets import write_grade_chances

    if budget is not None and schedule is not None:
        raise InputError("give --budget or --schedule, not both")
    if follow != "programme" and grades_csv is None:
        raise InputError("--follow chooses what --grades-csv writes, so give that too")
    with parallel.cluster(scheduler):
        result = run.budget(
            programme,
            budget=budget if schedule is None else number_list(schedule, "--schedule"),
            model=model,
            seen_since=seen_since,
            replays=replays,
            follow=None if grades_csv is None else follow.replace("-", "_"),
            seed=seed,
        )
    if csv is not None:
        write_columns(csv, result.work_columns())
    if grades_csv is not None:
        write_grade_chances(grades_csv, result)
    if figure is not None:
        from infralife.reports.figures import save_figure

        save_figure(figure, result.plot())
    document = budget_document(result)
    pages.write(document)
    show(document, result.to_dict() if as_json else None, as_json=as_json)
