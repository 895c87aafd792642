"""How large a table may be. Each limit is checked before the memory is spent."""

from infralife.errors import InputError

MAX_FILE_MB = 2048
MAX_UNPACKED_MB = 1024
MAX_MEMBERS = 1_000
MAX_ROWS = 50_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 300_000_000
MAX_SHEET_CELLS = 50_000_000


def check_size(source: str, rows: int, columns: int, max_cells: int = MAX_CELLS) -> None:
    sizes = {"rows": (rows, MAX_ROWS), "columns": (columns, MAX_COLUMNS), "cells": (rows * columns, max_cells)}
    for unit, (size, limit) in sizes.items():
        if size > limit:
            raise InputError(f"{source}: {size:,} {unit} is over the limit of {limit:,}")
