"""Element inspections give a quantity under each condition state. No grade may be guessed from them."""

import re

import numpy as np

from infralife.errors import InputError
from infralife.files.tables.cells import any_number, name_key
from infralife.files.tables.table import Table
from infralife.records.options import ReadOptions
from infralife.records.pairs import MAX_GRADES

_STATE = re.compile(
    r"\D*(?:(?:cs|state|qty|quantity|pct|percent)0?(?:\d|[iv]+)"
    r"|(?:健全度|損傷度)(?:\d|[iv]+|[a-e])|good|fair|poor|severe)\D{0,10}"
)
_FEWEST_COLUMNS = 3
_MOSTLY = 0.8


def refuse_quantities(table: Table, ticked: list[bool], options: ReadOptions) -> None:
    """`ticked` says of each column whether it holds only marks and blanks."""
    states = [at for at, name in enumerate(table.names) if _STATE.fullmatch(name_key(name))]
    if len(states) < _FEWEST_COLUMNS or all(ticked[at] for at in states):
        return
    amounts = np.array([_first_numbers(table, at) for at in states])
    totals = amounts.sum(axis=0)
    fractional = bool((amounts % 1).any())
    wholes: list[float | np.ndarray] = [100, 1] if fractional else [100]
    wholes += [_first_numbers(table, at) for at in range(len(table.names)) if at not in states]
    add_up = any(np.mean((totals > 0) & np.isclose(totals, whole, rtol=0.02)) > _MOSTLY for whole in wholes)
    too_large = options.cuts is None and np.mean(amounts.max(axis=0) > MAX_GRADES) > _MOSTLY
    if (add_up and (fractional or amounts.max() > MAX_GRADES or amounts.min() == 0)) or too_large:
        raise InputError(
            f"{table.source}: {table.names[states[0]]!r} to {table.names[states[-1]]!r} are quantities per condition"
            " state, not grades, and do not say which part moved to which state. Add a column with one grade for each"
            " element, such as the worst state that holds a tenth of it, and name it with --grade"
        )


def _first_numbers(table: Table, column: int) -> np.ndarray:
    return np.array([any_number(text) or 0 for text in table.head(column).texts()])
