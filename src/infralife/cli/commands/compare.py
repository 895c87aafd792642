"""infralife compare"""

import math
from pathlib import Path
from typing import Annotated

import typer

from infralife import parallel
from infralife.cli.options.common import AsJson, ReportPath, Scheduler, number_list
from infralife.cli.options.model import ModelOptions
from infralife.cli.options.records import RecordOptions
from infralife.cli.show import show
from infralife.errors import InputError


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Inspection records, as for fit.")],
    *,
    model: ModelOptions,
    inspect_every: Annotated[
        float | None,
        typer.Option(metavar="YEARS", help="The repair rule's interval; by default 5, if that is allowed."),
    ] = None,
    longest_interval: Annotated[
        float | None, typer.Option(metavar="YEARS", help="The longest interval that the law allows.")
    ] = None,
    repair_at: Annotated[
        str | None, typer.Option(metavar="GRADE", help="Repair from this grade on; by default the last but one.")
    ] = None,
    repair_costs: Annotated[
        str | None,
        typer.Option(metavar="NUMBERS", help="One for each grade but the best; by default ..., 1/16, 1/4, 1."),
    ] = None,
    grade_costs: Annotated[
        str | None,
        typer.Option(metavar="NUMBERS", help="The cost of a year in each grade. Needed to recommend a rule."),
    ] = None,
    inspection_cost: Annotated[float, typer.Option(metavar="COST", help="In the unit of --repair-costs.")] = 0.01,
    discount: Annotated[float, typer.Option(metavar="RATE", help="Per unit of the records' time.")] = 0.04,
    reading: RecordOptions,
    report: ReportPath = None,
    as_json: AsJson = False,
    scheduler: Scheduler = None,
) -> None:
    """Compare the plain, mixture, ageing and covariate models, and what each implies for repair costs.

    With neither --mixture nor --ageing, each is tried where the records allow it. With --misgrading or
    --hidden-repairs, that model is compared with itself less each part.
    """
    from infralife.fitting.comparison.run import compare_records
    from infralife.forecasting.life_cycle_cost import RepairRule
    from infralife.reports.compare.document import comparison_document
    from infralife.reports.fit.effects import write_watch_list

    spec = model.spec(tries_mixture=not model.ageing)
    if inspect_every is None:
        inspect_every = min(RepairRule.inspect_every, longest_interval or math.inf)
    rule = RepairRule(
        inspect_every=inspect_every,
        longest_interval=longest_interval,
        grade_costs=number_list(grade_costs, "--grade-costs"),
        repair_at=repair_at,
        repair_costs=number_list(repair_costs, "--repair-costs"),
        inspection_cost=inspection_cost,
        discount=discount,
    )
    records = reading.read(files, covariates=spec.covariates, need_asset=spec.mixture, need_age=spec.needs_age)
    with parallel.cluster(scheduler):
        comparison = compare_records(records, spec, rule)
    if model.watch is not None:
        mixtures = [one for one in comparison.models.values() if one.fit.shape is not None]
        if not mixtures:
            raise InputError(f"there is no watch list: {comparison.not_compared.get('mixture', 'add --mixture')}")
        write_watch_list(model.watch, min(mixtures, key=lambda one: one.aic).fit)
    payload = comparison.to_dict() | {"notes": records.notes}
    show(comparison_document(comparison, records), payload, as_json=as_json, report=report)
