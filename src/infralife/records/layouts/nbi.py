"""The delimited files of the US National Bridge Inventory, whose columns end in the Coding Guide's item numbers."""

from dataclasses import replace

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.read import Table
from infralife.records.options import ReadOptions, listed
from infralife.records.parsing.scales import grade_key

_COMPONENTS = {
    "deck": "DECK_COND_058",
    "superstructure": "SUPERSTRUCTURE_COND_059",
    "substructure": "SUBSTRUCTURE_COND_060",
    "culvert": "CULVERT_COND_062",
}
ASSET, DATE = "STRUCTURE_NUMBER_008", "DATE_OF_INSPECT_090"
_GRADES = "9-8,7,6,5,4-0"


def is_nbi(table: Table) -> bool:
    return table.find(ASSET) is not None and table.find(DATE) is not None


def with_nbi_defaults(tables: list[Table], options: ReadOptions) -> ReadOptions:
    """The options that read these files as published, where the user gave no others."""
    if others := [table.source for table in tables if not is_nbi(table)]:
        raise InputError(f"{others[0]}: not a National Bridge Inventory file (it has no {ASSET} and {DATE})")

    def present(name: str) -> str:
        return name if all(table.find(name) is not None for table in tables) else "none"

    # A structure number is unique only within its state.
    state = present("STATE_CODE_001")
    states = {grade_key(text) for table in tables if state != "none" for text in table.column(state).distinct.texts}
    grade = options.grade or options.component or "deck"
    defaults = {
        "asset": [state, ASSET] if len(states - {""}) > 1 else ASSET,
        "date": DATE,
        "date_format": "mmyy",
        "built": present("YEAR_BUILT_027"),
        "repair": present("YEAR_RECONSTRUCTED_106"),
    }
    return replace(
        options,
        **{name: value for name, value in defaults.items() if getattr(options, name) is None},  # type: ignore[arg-type]
        grade=_COMPONENTS.get(str(grade).lower(), grade),
        grades=_GRADES if options.grades is None and options.cuts is None else options.grades,
        best=None if options.cuts is None else "high",
        missing=[*listed(options.missing), "N"],
    )


def other_record_types(table: Table) -> np.ndarray:
    """Rows for a route that passes under a structure repeat its number and carry no rating."""
    column = table.find("RECORD_TYPE_005A")
    if column is None:
        return np.zeros(len(table), dtype=bool)
    codes, texts = table.column(column).distinct
    return np.array([grade_key(text) != 1 for text in texts], dtype=bool)[codes]
