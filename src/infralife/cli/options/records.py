"""The options of every command that reads inspection records."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from infralife.cli.options.common import output_option

if TYPE_CHECKING:
    from infralife.records.result import Records

Text = str | None


def _option(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, show_default=False)


@dataclass(frozen=True)
class RecordOptions:
    """Each field but `unused` is the option of `read_records` with the same name."""

    from_grade: Annotated[
        Text, _option("--from", "COLUMN", "The earlier grade. A column is a name, a pattern or a number.")
    ] = None
    to_grade: Annotated[Text, _option("--to", "COLUMN", "The later grade.")] = None
    interval: Annotated[Text, _option("--interval", "COLUMN", "The time between the two inspections.")] = None
    from_date: Annotated[Text, _option("--from-date", "COLUMN", "The date of the earlier inspection.")] = None
    to_date: Annotated[Text, _option("--to-date", "COLUMN", "The date of the later inspection.")] = None
    count: Annotated[Text, _option("--count", "COLUMN", "How many pairs a row stands for, or its weight.")] = None
    asset: Annotated[Text, _option("--asset", "COLUMNS", "The asset's id, in one column or several.")] = None
    follow: Annotated[
        Text,
        _option("--follow", "COLUMNS", "What is followed through time, where --asset is a group that shares a speed."),
    ] = None
    date: Annotated[Text, _option("--date", "COLUMNS", "The date of inspection; one column per round.")] = None
    grade: Annotated[Text, _option("--grade", "COLUMNS", "The grade; one column per round.")] = None
    age: Annotated[Text, _option("--age", "COLUMN", "The age at the (earlier) inspection.")] = None
    built: Annotated[Text, _option("--built", "COLUMN", "The year or date of construction.")] = None
    repair: Annotated[Text, _option("--repair", "COLUMNS", "Repair dates or yes/no marks; 'none' to use none.")] = None
    size: Annotated[
        Text, _option("--size", "COLUMN", "Each asset's area or length, kept with the stock; in NBI files, deck-area.")
    ] = None
    dates: Annotated[Text, _option("--dates", "YEARS", "The year of each file or round that has no date.")] = None
    layout: Annotated[Text, _option("--layout", "NAME", "pairs, inspections, wide or survey.")] = None
    component: Annotated[
        Text,
        _option(
            "--component", "NAME", "In NBI files: deck (default), superstructure, substructure, culvert or lowest."
        ),
    ] = None
    grades: Annotated[
        Text, _option("--grades", "LIST", "The scale, best first: good,fair,poor or 9-8,7,6,5,4-0; or how many.")
    ] = None
    cuts: Annotated[Text, _option("--cuts", "NUMBERS", "Cut an index into grades, from the best end: 80,70,60.")] = None
    best: Annotated[Text, _option("--best", "low|high", "Which end of the scale is the best.")] = None
    missing: Annotated[Text, _option("--missing", "LIST", "Further marks for a missing value: 0,99.")] = None
    categorical: Annotated[Text, _option("--categorical", "COLUMNS", "Covariates whose numbers are codes.")] = None
    date_format: Annotated[
        Text, _option("--date-format", "NAME", "How dates are written: dmy, mdy, ymd, my, ym, mmyy, elapsed or gaps.")
    ] = None
    time_unit: Annotated[Text, _option("--time-unit", "UNIT", "Of the intervals: years, months, weeks or days.")] = None
    age_unit: Annotated[Text, _option("--age-unit", "UNIT", "The unit of the ages, if it is another.")] = None
    ids: Annotated[Text, _option("--ids", "exact|loose", "Whether 007 and 7 are two assets or one.")] = None
    skip_unreadable: Annotated[
        bool, typer.Option("--skip-unreadable", help="List the cells that cannot be read, and go on without them.")
    ] = False
    decimal: Annotated[Text, _option("--decimal", "point|comma", "The decimal mark.")] = None
    encoding: Annotated[Text, _option("--encoding", "NAME", "The text encoding, such as euc-jp.")] = None
    sheet: Annotated[Text, _option("--sheet", "NAMES", "The sheet or sheets of a workbook.")] = None
    unused: Annotated[Path | None, output_option("--unused", "Write each unused row's line and reason as CSV.")] = None

    def read(
        self,
        files: Sequence[Path],
        *,
        by: str | None = None,
        covariates: Sequence[str] = (),
        need_asset: bool = False,
        need_age: bool = False,
    ) -> "Records":
        from infralife.records.read import read_records

        given = {name: value for name, value in vars(self).items() if value is not None and name != "unused"}
        records = read_records(
            list(files), by=by, covariates=covariates, need_asset=need_asset, need_age=need_age, **given
        )
        if self.unused is not None:
            records.write_unused(self.unused)
        return records
