"""Ids that differ only as a spreadsheet or a typist would change them, such as 007 and 7, or CV-1 and cv1."""

import re
from dataclasses import replace

import numpy as np

from infralife.files.tables.columns import encode
from infralife.files.tables.guesses import Account, Guess, Support
from infralife.records.options import ReadOptions
from infralife.records.pairs import Labels
from infralife.records.parsing.labels import compact
from infralife.records.rows import Rows, neighbours

_DASHES = dict.fromkeys(map(ord, "_‐‑–—−ー"), "-")
_SLIGHT = re.compile(
    r"""^(?:'|="|# ?|no\.? ?(?=\d))(?:0+(?=\d))?|"$"""  # What keeps a number as text, or says that it is one.
    r"|(?<=\d)(?:\.0+$|,(?=\d{3}\b))|(?<![\d.,])0+(?=\d)"
    r"|(?<=[a-z])[- ]+(?=\d)|(?<!\d) +| +(?!\d)",
    re.MULTILINE,
)
_ROUNDED = re.compile(r"^\d[.,]\d+E\+\d\d$", re.MULTILINE)
_SAME_VISIT = 0.5
"""Years within which two rows are too close to be two inspections of one asset."""
_FEWEST_TWINS = 3
_FEW = 0.2
_NEARLY_ALL = 0.8


def with_spellings_joined(
    rows: Rows,
    row: np.ndarray,
    times: np.ndarray | None,
    built: np.ndarray | None,
    account: Account,
    options: ReadOptions,
) -> Rows:
    """`row` and `times` are the inspections. Two spellings that were inspected at once are two assets."""
    if rows.asset is None or options.ids == "exact":
        return rows
    asset = rows.asset
    text = "\n".join(asset.names)
    if "E+" in text and (rounded := _ROUNDED.search(text)):
        account.warn(
            "rounded ids",
            f"{rows.sources[0]}: a spreadsheet has rounded ids such as {rounded[0]!r}, so different assets may share"
            " one. Export the ids again as text.",
        )
    if (family := _families(asset.names, text)) is None:
        return rows
    twins = np.flatnonzero(np.bincount(family) > 1)
    if options.ids == "loose":
        return _joined(rows, family, twins)
    one, other = (asset.names[code] for code in np.flatnonzero(family == twins[0])[:2])
    evidence = f"{rows.sources[0]}: {len(twins):,} ids have several spellings, as {one!r} and {other!r}"
    apart = mixed = twins
    if times is not None:
        apart, mixed = _contradictions(asset.codes[row], family, times, None if built is None else built[row])
    if len(apart) < _FEW * len(twins):
        support = Support.STRONG if len(twins) >= _FEWEST_TWINS and not len(mixed) else Support.FAIR
        taken = "Each was taken as one asset."
        rival = "If they are different assets, give --ids exact."
        account.weigh(Guess("spellings", support, evidence, taken, rival))
        return _joined(rows, family, np.setdiff1d(twins, apart))
    support = Support.STRONG if times is not None and len(apart) >= _NEARLY_ALL * len(twins) else Support.FAIR
    taken = "They were taken as different assets."
    rival = "If they are the same, give --ids loose."
    account.weigh(Guess("spellings", support, evidence, taken, rival))
    return rows


def _families(names: tuple[str, ...], text: str) -> np.ndarray | None:
    """A number for each name, shared by its other spellings. None if no name has any."""
    if text.isascii() and text.replace("\n", "").isdecimal() and not re.search(r"\n0\d", f"\n{text}"):
        return None
    if text.count("\n") >= len(names):
        text = "\n".join(name.replace("\n", " ") for name in names)
    folded = text.casefold()
    keys = _SLIGHT.sub("", folded.replace("_", "-") if folded.isascii() else folded.translate(_DASHES)).split("\n")
    return encode(keys)[0] if len(set(keys)) < len(names) else None


def _contradictions(
    codes: np.ndarray, family: np.ndarray, times: np.ndarray, built: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The families that cannot be one asset, and those whose spelling goes back and forth."""
    sizes = np.bincount(family)
    owner = np.where((codes >= 0) & (sizes[family[codes]] > 1), family[codes], -1)
    earlier, later = neighbours(owner, times)
    switches = codes[later] != codes[earlier]
    clashes = times[later] - times[earlier] < _SAME_VISIT
    if built is not None:
        clashes |= np.abs(built[later] - built[earlier]) >= 1
    n_switches = np.bincount(owner[later[switches]], minlength=len(sizes))
    return np.unique(owner[later[switches & clashes]]), np.flatnonzero(n_switches >= sizes)


def _joined(rows: Rows, family: np.ndarray, chosen: np.ndarray) -> Rows:
    """Under the first spelling."""
    assert rows.asset is not None
    first = np.unique(family, return_index=True)[1]
    target = np.where(np.isin(family, chosen), first[family], np.arange(len(family)))
    return replace(rows, asset=compact(Labels(np.append(target, -1)[rows.asset.codes], rows.asset.names)))
