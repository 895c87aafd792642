"""Time and memory from a file of records to a fit, as the file grows."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import infralife
from benchmarks.harness import seconds
from infralife.reports.document import Document

LIFETIMES = np.array([20.0, 15.0, 30.0])
PROBE = """
import json, sys, time
import infralife
infralife.fit(sys.argv[1])
started, cpu = time.perf_counter(), time.process_time()
records = infralife.read_records(sys.argv[2])
reading = time.perf_counter() - started
method = infralife.fit(records).method
times = [reading, time.perf_counter() - started, time.process_time() - cpu]
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([*times, peak // 1024, method]))
"""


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


def measure(path: Path, warm_up: Path) -> list:
    """Seconds of reading, seconds in all, CPU seconds in all, peak MB and method, in a fresh process."""
    command = [sys.executable, "-c", PROBE, str(warm_up), str(path)]
    return json.loads(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def run() -> Document:
    document = Document("Reading records: time and memory")
    document.text(
        "The whole path from a simulated CSV file to `infralife.fit` with the default method. Each size runs in a fresh"
        " process, so that small files do not reuse memory that large ones must get from the system. Times are the"
        " better of two runs, and leave out imports and a warm-up on a small file."
    )
    cases = {
        "pairs, intervals to 2 decimals": (lambda rows: simulated_pairs(rows, 2), [10**5, 10**6, 10**7]),
        "pairs, every interval different": (lambda rows: simulated_pairs(rows, 12), [10**5, 10**6, 10**7]),
        "one row per inspection, shuffled": (simulated_histories, [10**5, 10**6]),
    }
    table = []
    with tempfile.TemporaryDirectory() as folder:
        path, warm_up = Path(folder) / "records.csv", Path(folder) / "small.csv"
        simulated_pairs(50_000, 2).write_csv(warm_up)
        for name, (simulate, sizes) in cases.items():
            before = None
            for rows in sizes:
                simulate(rows).write_csv(path)
                reading, whole, cpu, peak, method = min((measure(path, warm_up) for _ in range(2)), key=lambda m: m[1])
                growth = [f"{whole / before[0]:.1f}", f"{cpu / before[1]:.1f}"] if before else [None, None]
                table.append([name, rows, method, reading, whole, *growth, peak])
                before = whole, cpu
    document.table(
        ["file", "rows", "method", "reading (s)", "with the fit (s)", "growth", "growth in CPU time", "peak MB"], table
    )

    frame = simulated_pairs(10_000, 2)
    sources = {"tuple of arrays": tuple(column.to_numpy() for column in frame), "Polars frame": frame}
    document.table(
        ["10,000 pairs in memory", "reading (ms)"],
        [[name, 1000 * seconds(lambda s=source: infralife.read_records(s))] for name, source in sources.items()],
    )
    return document
