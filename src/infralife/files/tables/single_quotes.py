"""Text quoted with ', as in the National Bridge Inventory, which does not escape a ' or a " inside it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator


def is_single_quoted(sample: list[str], separator: str) -> bool:
    quoted = re.compile(f"[{separator}] ?'.{{0,300}}?'([{separator}]|$)")
    return 2 * sum(bool(quoted.search(line)) for line in sample) >= len(sample)


def split_single_quoted(
    lines: Iterable[str], separator: str, sample: list[str], broken: dict[int, str]
) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and cells. Lines that cannot be given the table's width are put in `broken` instead."""
    cell = re.compile(rf"""[{separator}] *(?:"((?:[^"]|"")*)"|'(.{{0,300}}?)' *|([^{separator}]*))(?![^{separator}])""")
    counts = Counter(len(cell.findall(separator + line)) for line in sample)
    width = max(counts, key=lambda count: (counts[count], count))
    # A spreadsheet splits quoted text at its commas and pads the other rows, the header among them, to match.
    padded = any(
        line.endswith(separator) and "'" not in line and line.strip(separator).count(separator) > 1 for line in sample
    )
    for number, line in enumerate(lines, 1):
        line = line.rstrip("\n")
        pieces = line.split(separator)
        if len(pieces) == width and not padded and '"' not in line and f"{separator} '" not in line:
            yield number, [piece[1:-1] if piece[:1] == "'" == piece[-1:] else piece for piece in pieces]
            continue
        found = cell.findall(separator + line)
        cells = ["".join(parts) for parts in found]
        first = next((at for at, parts in enumerate(found) if parts[1]), None)
        if first is not None and len(cells) > width:
            # Text such as 'SPAN 30', EAST' closed its quotes early: the cells after it are counted from the right.
            last = first + len(cells) - width + 1
            if any(text.endswith("'") for text in cells[first + 1 : last + 4]):
                cells[first:last] = [separator.join(cells[first:last])]
        if first is not None and (len(cells) > width or (len(cells) < width <= len(pieces) and not padded)):
            broken[number] = line[:80]
        else:
            yield number, cells
