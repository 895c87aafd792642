"""Time and memory from a file of records to a fit, as the file grows."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import infralife
from benchmarks.harness import peak_megabytes, seconds
from infralife.reports.document import Document

LIFETIMES = np.array([20.0, 15.0, 30.0])


def grades_at(ages: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Simulated grades from 1, for (assets, inspections) ages."""
    exits = random.exponential(LIFETIMES, (len(ages), 3)).cumsum(axis=1)
    return 1 + sum(exits[:, [grade]] <= ages for grade in range(3))


def simulated_pairs(rows: int, decimals: int) -> pl.DataFrame:
    random = np.random.default_rng(0)
    age, interval = random.uniform(0, 40, rows), random.uniform(1, 10, rows).round(decimals)
    grades = grades_at(np.column_stack([age, age + interval]), random)
    return pl.DataFrame({"from": grades[:, 0], "to": grades[:, 1], "dt": interval})


def simulated_histories(rows: int) -> pl.DataFrame:
    """Five inspections of each asset, shuffled."""
    random = np.random.default_rng(0)
    days = random.integers(700, 2200, (rows // 5, 5)).cumsum(axis=1)
    columns = {
        "asset": np.repeat(np.arange(rows // 5), 5),
        "date": np.datetime64("1990-01-01") + days.ravel(),
        "grade": grades_at(days / 365.25, random).ravel(),
    }
    return pl.DataFrame(columns).sample(fraction=1, shuffle=True, seed=0)


def run() -> Document:
    document = Document("Reading records: time and memory")
    document.text(
        "The whole path from a simulated CSV file to `infralife.fit` with the default method. Time is in process, after"
        " a warm-up. Memory is the peak of a fresh process, imports included."
    )
    cases = {
        "pairs, intervals to 2 decimals": (lambda rows: simulated_pairs(rows, 2), [10**4, 10**5, 10**6, 10**7]),
        "pairs, every interval different": (lambda rows: simulated_pairs(rows, 12), [10**5, 10**6, 10**7]),
        "one row per inspection, shuffled": (simulated_histories, [10**4, 10**5, 10**6]),
    }
    table = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "records.csv"
        for name, (simulate, sizes) in cases.items():
            before = None
            for rows in sizes:
                simulate(rows).write_csv(path)
                reading = seconds(lambda: infralife.read_records(path), budget=2, repeats=5)
                whole = seconds(lambda: infralife.fit(path), budget=4, repeats=5)
                code = f"import infralife; infralife.fit({str(path)!r})"
                peak = round(peak_megabytes(code)) if rows == sizes[-1] else None
                table.append([name, rows, reading, whole, before and f"{whole / before:.1f}", peak])
                before = whole
    document.table(
        [
            "file",
            "rows",
            "reading (s)",
            "reading and fit (s)",
            "growth (target: 12 or less)",
            "peak MB (target: 2,048)",
        ],
        table,
    )

    frame = simulated_pairs(10_000, 2)
    sources = {"tuple of arrays": tuple(column.to_numpy() for column in frame), "Polars frame": frame}
    document.table(
        ["10,000 pairs in memory", "reading (ms)"],
        [[name, 1000 * seconds(lambda s=source: infralife.read_records(s))] for name, source in sources.items()],
    )
    return document
