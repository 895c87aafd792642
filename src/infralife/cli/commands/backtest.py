"""infralife backtest"""

from pathlib import Path
from typing import Annotated

import typer

from infralife import parallel
from infralife.cli.options.common import AsJson, FigurePath, Scheduler, Seed, output_option
from infralife.cli.options.model import ModelOptions
from infralife.cli.options.pages import PageOptions
from infralife.cli.options.records import RecordOptions
from infralife.cli.show import show
from infralife.errors import InputError


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Dated inspection records, as for fit.")],
    *,
    until: Annotated[float, typer.Option(metavar="YEAR", help="The last year that the models may see.")],
    model: ModelOptions,
    reading: RecordOptions,
    csv: Annotated[
        Path | None, output_option("--csv", "Write the selected model's chances for each later reading.")
    ] = None,
    figure: FigurePath = None,
    pages: PageOptions,
    as_json: AsJson = False,
    seed: Seed = 0,
    scheduler: Scheduler = None,
) -> None:
    """Fit on the readings up to a year, and score each model's forecasts of the later ones.

    A model named by options, such as --mixture, is scored too, as `requested`.
    """
    from infralife.files.output import write_columns
    from infralife.fitting.backtesting.run import backtest_records
    from infralife.reports.backtest.document import backtest_document

    if model.watch is not None:
        raise InputError("--watch ranks the assets of one fit; use it with `infralife fit`")
    spec = model.spec()
    records = reading.read(files, covariates=spec.covariates, need_asset=spec.mixture, need_age=spec.needs_age)
    with parallel.cluster(scheduler):
        result = backtest_records(records, until, spec, seed)
    if csv is not None:
        write_columns(csv, result.forecasts())
    if figure is not None:
        from infralife.reports.figures import save_figure

        save_figure(figure, result.plot())
    source = files[0].name + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    document = backtest_document(result, source, records.sources, records.notes)
    pages.write(document)
    show(document, result.to_dict(), as_json=as_json)
