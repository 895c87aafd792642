"""A merged cell is stored in its first row and column. Give its value to the others that it covers."""

from collections import defaultdict

import numpy as np

from infralife.records.columns import Schema

_SAME_KIND = (("grade", "from_grade", "to_grade"), ("date", "from_date", "to_date"))
_OWN_TO_A_RECORD = (*_SAME_KIND[0], *_SAME_KIND[1], "interval", "age", "built")


def unmerge(schema: Schema) -> None:
    """Sideways only from grade to grade or date to date: a heading across the table is neither.

    A row with no grade, date or id of its own is the second line of the record above, and stays as it is.
    """
    table = schema.table
    if not table.merges:
        return
    kind = {at: roles for roles in _SAME_KIND for role in roles for at in schema.columns.get(role, [])}
    roles = _OWN_TO_A_RECORD if schema.named_assets else (*_OWN_TO_A_RECORD, "asset")
    is_record = np.any(
        [table.column(at).text_array() != "" for role in roles for at in schema.columns.get(role, [])], axis=0
    )
    spread: dict[int, list[tuple[np.ndarray, int, int]]] = defaultdict(list)
    for merge in table.merges:
        top, bottom = np.searchsorted(table.lines, [merge.top + 1, merge.bottom + 1]).tolist()
        if top < bottom and table.lines[top] == merge.top + 1 and 0 <= merge.left < len(table.names):
            rows = top + np.flatnonzero(is_record[top:bottom])
            beside = [at for at in kind if merge.left < at < merge.right and kind[at] == kind.get(merge.left)]
            for at in (merge.left, *beside):
                spread[at].append((rows, top, merge.left))
    if schema.layout == "wide":
        # Each row is a whole history, so rows under one id are parts that must stay apart.
        spread = {at: moves for at, moves in spread.items() if at not in schema.columns["asset"]}
    stored = {
        left: table.column(left).text_array() for left in {left for moves in spread.values() for _, _, left in moves}
    }
    for at, moves in spread.items():
        cells = table.column(at).text_array()
        for rows, top, left in moves:
            cells[rows] = stored[left][top]
        table.cells[at] = cells
    if spread:
        table.account.notes.append("A merged cell holds for each row and year that it covers.")
