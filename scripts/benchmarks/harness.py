"""Timing and memory helpers for the suites."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

ROOT = Path(__file__).parents[2]
SHARED_DATA = ROOT.parent / "shared" / "data"
IMAGES = ROOT / "docs" / "images"


def seconds(work: Callable[[], object], budget: float = 1.0, repeats: int = 200) -> float:
    """The best time of up to `repeats` calls, stopping once `budget` seconds are spent. Warm compiled code first."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < budget:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def race(contenders: Mapping[str, Callable[[], object]], rounds: int = 6, budget: float = 0.1) -> dict[str, float]:
    """The best time of each. They take turns, so that a slow spell of the machine does not fall on one alone."""
    laps = [{name: seconds(work, budget) for name, work in contenders.items()} for _ in range(rounds)]
    return {name: min(lap[name] for lap in laps) for name in contenders}


def peak_megabytes(code: str) -> float:
    """Peak resident memory of a fresh Python process that runs the code (Linux)."""
    probe = "\nprint(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
    printed = subprocess.run([sys.executable, "-c", code + probe], check=True, capture_output=True, text=True, cwd=ROOT)
    return int(printed.stdout.split()[-1]) / 1024
