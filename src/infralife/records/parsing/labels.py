"""Columns of text -> Labels, with code -1 where a row has none."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import compress

import numpy as np

from infralife.files.tables.cells import is_empty, is_missing
from infralife.files.tables.columns import encode
from infralife.files.tables.table import Table
from infralife.records.pairs import Labels


def read_categories(places: Sequence[tuple[Table, int]]) -> Labels:
    """Sorted by name, so that the order of the rows does not matter."""
    parts = []
    for table, column in places:
        table.check_calculated(column)
        table.check_labels(column)
        codes, texts = table.column(column).distinct
        parts.append(_without(Labels(codes, tuple(texts)), [not t[:1].isdigit() and is_empty(t) for t in texts]))
    labels = join_labels(parts)
    order = sorted(range(len(labels.names)), key=lambda at: _natural(labels.names[at]))
    return _recode(labels, np.argsort(order), [labels.names[at] for at in order])


def read_ids(table: Table, columns: Sequence[int], optional_after_first: bool) -> Labels:
    """Ids made of one column or several."""
    ids = None
    for column in columns:
        codes, texts = table.column(column).distinct
        part = Labels(codes, tuple(texts))
        if ids is None or not optional_after_first:
            unwanted = np.zeros(len(texts), dtype=bool)
            if not all(map(str.isdigit, texts)):
                unwanted[:] = [not text[-1:].isdigit() and is_missing(text) for text in texts]
            part = _without(part, unwanted)
        ids = part if ids is None else combine(ids, part)
    assert ids is not None
    return ids


def join_labels(parts: Sequence[Labels]) -> Labels:
    """One after another. Names that differ only in full or half width are one, under the first spelling."""
    if len(parts) == 1 and all(map(str.isascii, parts[0].names)):
        return parts[0]
    names = [name for part in parts for name in part.names]
    mapping, _ = encode([unicodedata.normalize("NFKC", name) for name in names])
    kept = [names[at] for at in np.unique(mapping, return_index=True)[1].tolist()]
    pieces = np.split(mapping, np.cumsum([len(part.names) for part in parts])[:-1])
    codes = [_recode(part, piece, kept).codes for part, piece in zip(parts, pieces, strict=True)]
    return Labels(np.concatenate(codes), tuple(kept))


def compact(labels: Labels) -> Labels:
    """Without the names that no row has."""
    used = np.zeros(len(labels.names) + 1, dtype=bool)
    used[labels.codes] = True
    return _without(labels, ~used[:-1])


def with_own_names(labels: Labels, rows: np.ndarray, names: Sequence[str]) -> Labels:
    """These rows each get a name of their own."""
    codes = labels.codes.copy()
    codes[rows] = len(labels.names) + np.arange(len(rows))
    return Labels(codes, (*labels.names, *names))


def is_nested(parts: Labels, wholes: Labels) -> bool:
    """Whether each part lies in one whole."""
    known = (parts.codes >= 0) & (wholes.codes >= 0)
    home = np.zeros(len(parts.names), dtype=np.intp)
    home[parts.codes[known]] = wholes.codes[known]
    return bool((home[parts.codes[known]] == wholes.codes[known]).all())


def combine(first: Labels, second: Labels) -> Labels:
    size = max(1, len(second.names))
    keys = np.where((first.codes < 0) | (second.codes < 0), -1, first.codes * size + second.codes.astype(np.intp))
    found, codes = np.unique(keys, return_inverse=True)
    names = [
        "" if key < 0 else " / ".join(filter(None, (first.names[key // size], second.names[key % size])))
        for key in found.tolist()
    ]
    return _without(Labels(codes, tuple(names)), found < 0)


def _without(labels: Labels, unwanted: Sequence[bool] | np.ndarray) -> Labels:
    kept = ~np.asarray(unwanted, dtype=bool)
    if kept.all():
        return Labels(labels.codes.astype(np.intp, copy=False), labels.names)
    names = list(compress(labels.names, kept.tolist()))
    return _recode(labels, np.where(kept, np.cumsum(kept) - 1, -1), names)


def _recode(labels: Labels, mapping: np.ndarray, names: Sequence[str]) -> Labels:
    return Labels(np.append(mapping, -1).astype(np.intp)[labels.codes], tuple(names))


def _natural(name: str) -> tuple[list[str], str]:
    """Puts 2 before 10."""
    return [part.zfill(20) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", name))], name
