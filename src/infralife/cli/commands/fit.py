"""infralife fit"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from infralife import parallel
from infralife.cli.options.common import AsJson, Checkpoint, CsvPath, Scheduler, Seed, output_option
from infralife.cli.options.model import ModelOptions
from infralife.cli.options.pages import PageOptions
from infralife.cli.options.records import RecordOptions
from infralife.cli.show import show
from infralife.errors import InputError

if TYPE_CHECKING:
    from infralife.fitting.result import Fit


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Inspection records: tables, workbooks or NBI files.",
        ),
    ],
    *,
    method: Annotated[
        Literal["auto", "surrogate", "mle", "bayes"],
        typer.Option(help="auto: the surrogate, checked and if need be refined by the exact likelihood."),
    ] = "auto",
    by: Annotated[str | None, typer.Option(metavar="COLUMN", help="Fit each value of this column apart.")] = None,
    select: Annotated[bool, typer.Option("--select", help="Let the records choose the model, and say why.")] = False,
    model: ModelOptions,
    reading: RecordOptions,
    save: Annotated[Path | None, output_option("--save", "Write the model as JSON, for forecasts.")] = None,
    csv: CsvPath = None,
    pages: PageOptions,
    as_json: AsJson = False,
    checkpoint: Checkpoint = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
) -> None:
    """Estimate how long each condition grade lasts, from inspection records."""
    from infralife.fitting.run import fit_groups, fit_records
    from infralife.fitting.settings import Settings
    from infralife.reports.fit.document import fit_document, groups_document, write_lifetimes

    spec = model.spec()
    settings = Settings(method, checkpoint, seed)
    if by is not None and model.watch is not None:
        raise InputError("--watch ranks the assets of one fit, so it cannot go with --by")
    records = reading.read(files, by=by, covariates=spec.covariates, need_asset=spec.mixture, need_age=spec.needs_age)

    def exact_fit() -> "Fit | None":
        try:
            return fit if fit.method == "mle" else fit_records(records, fit.spec, Settings("mle"))
        except InputError:
            # A posterior can exist where maximum likelihood has no answer; the page says so.
            return None

    with parallel.cluster(scheduler):
        if by is None:
            fit = fit_records(records, spec, settings, select=select)
            fits = {"": fit}
            document = fit_document(fit, records, exact_fit)
            payload = fit.to_dict() | {"notes": records.notes} if as_json else {}
        else:
            fits = fit_groups(records, spec, settings, select=select)
            document = groups_document(fits, records, by)
            payload = {"groups": {label: one.to_dict() for label, one in fits.items() if as_json}}
    if save is not None:
        from infralife.fitting.saving import save_fit

        save_fit(save, fit if by is None else fits, records)
    if csv is not None:
        write_lifetimes(csv, fits)
    if model.watch is not None:
        from infralife.reports.fit.effects import write_watch_list

        write_watch_list(model.watch, fit)
    pages.write(document)
    show(document, payload, as_json=as_json)
