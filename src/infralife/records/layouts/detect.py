"""Recognise a table's layout from its columns."""

from dataclasses import replace
from pathlib import Path

from infralife.errors import InputError
from infralife.files.tables.cells import any_number, fold, name_key
from infralife.files.tables.guesses import Guess, Support, question
from infralife.files.tables.table import Table, is_pattern
from infralife.records.columns import Chooser, Schema
from infralife.records.layouts.marks import MARKED_GRADE, add_marked_grade
from infralife.records.layouts.merged import unmerge
from infralife.records.layouts.moved import check_same_columns
from infralife.records.layouts.rounds import find_rounds, year_of
from infralife.records.options import ReadOptions, listed
from infralife.records.parsing.dates import needs_order, parse_date, split_year
from infralife.records.parsing.names import DOUBTFUL_COUNTS


def find_schemas(tables: list[Table], options: ReadOptions, nbi: bool) -> list[Schema]:
    dates = listed(options.dates)
    for text in dates:
        if parse_date(text) is None and any_number(text) is None:
            raise InputError(f"--dates: {text!r} is not a year, a date with its year first, or a number")
    schemas = [_schema_of(table, options) for table in tables]
    for schema in schemas:
        schema.nbi = nbi
        if (schema.layout == "pairs") != (schemas[0].layout == "pairs"):
            raise InputError(f"{schema.table.source} and {tables[0].source}: only one of them holds pairs")
        unmerge(schema)
        for role in ("from_grade", "to_grade", "grade", "date", "from_date", "to_date", "asset"):
            for column in schema.columns.get(role, []):
                schema.table.check_calculated(column)
    check_same_columns(schemas, options)

    undated = [schema for schema in schemas if schema.layout != "pairs" and not schema.columns["date"]]
    wanted = sum(len(schema.columns["grade"]) for schema in undated)
    if dates and len(dates) != wanted:
        raise InputError(f"--dates gives {len(dates)} dates, but {wanted} files or columns of grades have none")
    several = len(undated) > 1
    own_folders = several and len({Path(schema.table.source).parent for schema in undated}) == len(undated)
    for schema in undated:
        size = len(schema.columns["grade"])
        schema.dates = dates[:size] or _dates_in_names(schema, several, own_folders)
        del dates[:size]
    return schemas


def _schema_of(table: Table, options: ReadOptions) -> Schema:
    if not len(table):
        raise InputError(f"{table.source}: there are no rows of data")
    options = _by_position(table, options)
    if add_marked_grade(table, options):
        options = replace(options, grade=MARKED_GRADE)
    stem = None
    if isinstance(options.grade, str) and not is_pattern(options.grade) and table.find(options.grade) is None:
        stem = options.grade if find_rounds(table, options.grade, False)[0] else None
    choose = Chooser(table, replace(options, grade=None) if stem else options)
    if options.layout == "pairs" or (options.layout is None and not stem and _holds_pairs(choose)):
        return _pairs_schema(choose, options)

    grades, dates = choose.given.get("grade", []), choose.given.get("date", [])
    if not grades and options.layout in (None, "wide"):
        grades, found_dates = find_rounds(table, stem, bool(choose.every("grade")))
        dates = choose.given.get("date", found_dates)
        if not (stem or found_dates or options.layout or options.dates) and _are_details(choose, grades):
            grades = []
    if len(grades) > 1:
        if dates and len(dates) != len(grades):
            raise InputError(f"{table.source}: --date must name one column for each of the {len(grades)} of grades")
        schema = Schema(table, "wide", {"grade": grades, "date": dates})
    elif options.layout == "wide":
        raise choose.lacks("grade", "2014", ", one column for each round: --grade A,B,C")
    else:
        schema = _rows_schema(choose, options)
    schema.columns["built"] = choose.take("built", needed=options.need_age or not choose.every("asset"))
    _add_assets_and_repairs(schema, choose, needed=True)
    return schema


def _are_details(choose: Chooser, columns: list[int]) -> bool:
    """Beside one grade and its date, numbered columns with no year are parts or quantities, not rounds."""
    undated = not any(year_of(choose.table.headings[at]) for at in columns)
    return undated and len(choose.best("date")) == 1 and bool(set(choose.best("grade")) - set(columns))


def _by_position(table: Table, options: ReadOptions) -> ReadOptions:
    """Three columns with no header are from, to and dt, or asset, date and grade if the second holds dates."""
    if table.has_header or any(getattr(options, role) for role in ("from_grade", "to_grade", "grade")):
        return options
    if sum(any(table.head(at).distinct.texts) for at in range(len(table.names))) != 3:
        raise InputError(
            f"{table.source}: {table.listing()}. Give columns by number, as in --from 1 --to 2 --interval 3"
            " or --asset 1 --date 2 --grade 3"
        )
    if any(parse_date(text) or needs_order(text) for text in table.head(1).distinct.texts):
        table.account.warn(
            "no header", f"{table.source} has no header, so its columns were taken as asset, date and grade."
        )
        return replace(options, asset=1, date=2, grade=3)
    table.account.warn("no header", f"{table.source} has no header, so its columns were taken as from, to and dt.")
    return replace(options, from_grade=1, to_grade=2, interval=options.interval or 3)


def _holds_pairs(choose: Chooser) -> bool:
    if choose.given.get("from_grade") or choose.given.get("to_grade"):
        return True
    if choose.given.get("grade"):
        return False
    # In road data, from and to may be distances along the road.
    timed = choose.every("interval") or choose.every("from_date")
    if choose.every("from_grade") and timed:
        return not (choose.every("from_date") and len(find_rounds(choose.table, None, True)[0]) > 2)
    hinted = choose.every("from_grade") or choose.every("to_grade")
    return bool(hinted) and not choose.every("grade") and not find_rounds(choose.table, None, False)[0]


def _pairs_schema(choose: Chooser, options: ReadOptions) -> Schema:
    dates_given = {"from_date", "to_date"} <= set(choose.given)
    columns = {
        "from_grade": choose.take("from_grade"),
        "to_grade": choose.take("to_grade") or choose.take("grade"),
        "interval": [] if dates_given and not options.interval else choose.take("interval"),
    }
    by_dates = not columns["interval"]
    columns["from_date"] = choose.take("from_date", needed=by_dates)
    # After a previous and a plain date, the "next" inspection is one that is yet to come.
    due = all(fold(choose.table.names[at]).startswith("next") for at in choose.every("to_date"))
    plain = columns["from_date"] and due and "to_date" not in choose.given and choose.take("date", needed=False)
    columns["to_date"] = plain or choose.take("to_date", needed=by_dates) or choose.take("date", needed=False)
    for role, name in (("from_grade", "from"), ("to_grade", "to")):
        if not columns[role]:
            raise choose.lacks(role, name)
    if by_dates and not (columns["from_date"] and columns["to_date"]):
        raise choose.lacks("interval", "dt", ", or give --from-date and --to-date")
    needed = [at for role in ("from_grade", "to_grade", "interval") for at in columns[role]]
    if len(set(needed)) < len(needed):
        raise InputError(f"{choose.table.source}: --from, --to and --interval must be different columns")
    columns["count"] = choose.take("count")
    columns["age"] = [] if options.built and not options.age else choose.take("age", needed=options.need_age)
    columns["built"] = [] if columns["age"] else choose.take("built", needed=False)
    schema = Schema(choose.table, "pairs", columns)
    _add_assets_and_repairs(schema, choose, needed=options.need_asset)
    if options.count is None:
        _weigh_counts(schema)
    return schema


def _weigh_counts(schema: Schema) -> None:
    """n may be a number of lanes, and a weight that of the traffic."""
    table = schema.table
    column = schema.one("count")
    if column is not None and schema.columns["asset"] and name_key(name := table.names[column]) in DOUBTFUL_COUNTS:
        raise question(
            f"{table.source}: each row names an asset, but {name!r} may count pairs",
            "If it does not, give --count none.",
            f"If it does, give --count {name!r}.",
        )
    if column is None and (name := next((n for n in table.names if fold(n) in ("weight", "weights", "重み")), "")):
        evidence = f"{table.source}: there is a column {name!r}"
        rival = f"If it weighs the pairs, give --count {name!r}; if not, --count none."
        table.account.weigh(Guess("count", Support.FAIR, evidence, "It was not used.", rival))


def _rows_schema(choose: Chooser, options: ReadOptions) -> Schema:
    columns = {"grade": choose.take("grade"), "date": [] if options.dates is not None else choose.take("date")}
    if not columns["grade"]:
        raise choose.lacks("grade", "grade", ", or for pairs give --from, --to and --interval")
    if len(columns["date"]) > 1:
        raise InputError(f"{choose.table.source}: --date must name one column, as there is one of grades")
    columns["age"] = choose.given.get("interval") or choose.take("age", needed=not columns["date"])
    columns["count"] = choose.take("count", needed=False)
    return Schema(choose.table, "rows", columns, rival_grades=None if options.grade else choose.free("grade"))


def _add_assets_and_repairs(schema: Schema, choose: Chooser, needed: bool) -> None:
    schema.columns["asset"] = choose.take("asset", needed=needed)
    if not schema.columns["asset"] and "asset" not in choose.given and (names := choose.best("name")):
        schema.columns["asset"] = names[:1] + choose.every("place")
        schema.named_assets = True
    if choose.given.get("asset"):
        schema.other_ids = choose.free("asset", "name")
    schema.columns["repair"] = choose.every("repair")


def _dates_in_names(schema: Schema, several: bool, in_own_folder: bool) -> list[str]:
    """A member of an archive is named as if the archive were its folder."""
    table = schema.table
    years = [split.when for at in schema.columns["grade"] if (split := year_of(table.headings[at]))]
    if len(set(years)) == len(schema.columns["grade"]):
        if len(years) == 1:
            table.account.notes.append(
                f"{table.source}: the year of inspection, {years[0].upper()}, is from the header."
            )
        elif not all(year[0].isdigit() for year in years):
            table.account.notes.append(f"The columns of grades are for the years {', '.join(map(_western, years))}.")
        return years
    if schema.layout == "wide":
        raise InputError(
            f"{table.source}: the rounds of inspection have no dates. Name a column for each with --date A,B,"
            " or give their years with --dates; for pairs give --from, --to and --interval"
        )
    if schema.columns["age"]:
        return []
    file, _, sheet = table.source.partition(", sheet ")
    folder = Path(file).parent.stem if in_own_folder or Path(file).parent.suffix.lower() == ".zip" else ""
    if found := split_year(sheet) or split_year(Path(file).stem) or split_year(folder):
        table.account.weigh(
            Guess(
                "year from the name",
                Support.STRONG if several else Support.FAIR,
                f"{table.source} has no date column",
                f"Its year, {_western(found[0])}, was taken from its name.",
                "If that is not the year of inspection, give --dates.",
            )
        )
        return [found[0]]
    raise InputError(
        f"{table.source}: no date column ('date'); {table.listing()}. Name it with --date, give the year of each file"
        " with --dates, name the age at inspection with --age, or the time since the last with --interval"
    )


def _western(year: str) -> str:
    """An era's year with its meaning, since R2 may have been meant as round 2."""
    return year if year[0].isdigit() else f"{year.upper()} ({int(parse_date(year) or 0)})"
