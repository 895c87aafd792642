"""infralife fit"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from infralife import parallel
from infralife.cli.options.common import AsJson, Checkpoint, CsvPath, ReportPath, Scheduler, Seed, output_option
from infralife.cli.options.model import ModelOptions
from infralife.cli.options.records import RecordOptions
from infralife.cli.show import show
from infralife.errors import InputError

if TYPE_CHECKING:
    from infralife.fitting.result import Fit


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Inspection records: CSV, TSV, xlsx or Parquet.")
    ],
    *,
    method: Annotated[
        Literal["auto", "surrogate", "mle", "bayes"],
        typer.Option(help="auto: the network, checked and if need be refined by the exact likelihood."),
    ] = "auto",
    by: Annotated[str | None, typer.Option(metavar="COLUMN", help="Fit each value of this column apart.")] = None,
    model: ModelOptions,
    reading: RecordOptions,
    save: Annotated[Path | None, output_option("--save", "Write the model as JSON, for forecasts.")] = None,
    csv: CsvPath = None,
    report: ReportPath = None,
    as_json: AsJson = False,
    checkpoint: Checkpoint = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
) -> None:
    """Estimate how long each condition grade lasts, from inspection records."""
    from infralife.fitting.run import fit_groups, fit_records
    from infralife.reports.fit.document import fit_document, groups_document, write_lifetimes

    spec = model.spec()
    if by is not None and model.watch is not None:
        raise InputError("--watch ranks the assets of one fit, so it cannot go with --by")
    records = reading.read(files, by=by, covariates=spec.covariates, need_asset=spec.mixture, need_age=spec.ageing)

    def exact_fit() -> "Fit | None":
        try:
            return fit if fit.method == "mle" else fit_records(records, spec, "mle", None, seed)
        except InputError:
            # A posterior can exist where maximum likelihood has no answer; the page says so.
            return None

    with parallel.cluster(scheduler):
        if by is None:
            fit = fit_records(records, spec, method, checkpoint, seed)
            fits, document, payload = {"": fit}, fit_document(fit, records, exact_fit), fit.to_dict()
        else:
            fits = fit_groups(records, spec, method, checkpoint, seed)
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
    show(document, payload | {"notes": records.notes} if by is None else payload, as_json=as_json, report=report)
