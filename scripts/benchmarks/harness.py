"""Timing and memory helpers for the suites."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]
SHARED_DATA = ROOT.parent / "shared" / "data"
RELEASE = "560c921"
IMAGES = ROOT / "docs" / "images"


def shared_data(*parts: str) -> Path:
    """A real data set. Where it is absent the suite stops, and its published section stays as it is."""
    path = SHARED_DATA.joinpath(*parts)
    if not path.exists():
        raise FileNotFoundError(f"the data set {path} is absent")
    return path


@cache
def released() -> Path:
    """The source folder of the first release, for PYTHONPATH, so that the two can be timed side by side."""
    folder = Path(tempfile.gettempdir()) / f"infralife-{RELEASE}"
    if not folder.is_dir():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
        if archive.returncode:
            raise FileNotFoundError(f"this checkout does not hold commit {RELEASE}")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder / "src"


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


def whole_command(arguments: Sequence[object], source: Path | None = None) -> tuple[float, float]:
    """Seconds and peak MB of `infralife ARGUMENTS` in a fresh process, from this checkout or another `source`."""
    command = [sys.executable, "-m", "infralife", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(source or ROOT / "src")}
    started = time.perf_counter()
    process = subprocess.Popen(command, cwd=ROOT, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def peak_megabytes(code: str) -> float:
    """Peak resident memory of a fresh Python process that runs the code (Linux)."""
    probe = "\nprint(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
    printed = subprocess.run([sys.executable, "-c", code + probe], check=True, capture_output=True, text=True, cwd=ROOT)
    return int(printed.stdout.split()[-1]) / 1024
