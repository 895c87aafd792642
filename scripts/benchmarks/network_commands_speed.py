"""The network commands that users wait for, beside the first release. It runs in full, which takes some minutes."""

import json
import os
import subprocess
import sys
import time

import numpy as np

from benchmarks.harness import ROOT, released, shared_data
from infralife.games.replicates import T_95
from infralife.reports.document import Document, number


def run() -> Document:
    ky4, ema74 = (shared_data("networks", f"{name}.yaml") for name in ("ky4", "ema74"))
    example, sources = ROOT / "examples" / "lifeline14.yaml", (released(), ROOT / "src")
    for source in sources:
        for arguments in (("shapley", example), ("retrofit", ema74, "--budget", 10)):
            answer(source, *arguments, "--max-samples", 2048)
    rows = []
    for arguments, repeats in [
        (("shapley", example, "--method", "surrogate"), 4),
        (("shapley", example), 2),
        (("shapley", ky4), 1),
        (("retrofit", ky4, "--budget", 20), 1),
        (("retrofit", ema74, "--budget", 10), 1),
    ]:
        laps = [[answer(source, *arguments) for source in sources] for _ in range(repeats)]
        before, now = (min(seconds for seconds, _ in runs) for runs in zip(*laps, strict=True))
        command = " ".join(getattr(word, "name", str(word)) for word in arguments)
        rows.append(
            [
                f"`{command}`",
                number(before, 3),
                number(now, 3),
                number(before / now, 2),
                *(quality(found) for _, found in laps[0]),
            ]
        )
    document = Document("Networks: whole commands")
    document.text(
        "Each in a fresh process with compiled code cached, at default settings. ky4 and ema74 are real graphs with "
        "made-up fragilities. Errors are relative, at 95 %; for a retrofit, a lower P_sys is a better set."
    )
    document.table(["command", "first release (s)", "now (s)", "times faster", "its answer", "ours"], rows)
    return document


def answer(source, *arguments):
    command = [sys.executable, "-m", "infralife", *map(str, arguments), "--json"]
    warm = {"PYTHONDONTWRITEBYTECODE": ""}  # An installed package has its bytecode.
    started = time.perf_counter()
    printed = subprocess.run(
        command, env=os.environ | warm | {"PYTHONPATH": str(source)}, capture_output=True, check=True
    )
    return time.perf_counter() - started, json.loads(printed.stdout)


def quality(found):
    if "nodes" in found:
        return f"P_sys {found['p_sys']:.4f}, error {T_95 * found['standard_error'] / found['p_sys']:.1%}"
    if check := found["spot_check"]:
        return f"surrogate, checked to {check['shapley_noise']:.1%}"
    errors, values = (np.linalg.norm(list(found[key].values())) for key in ("standard_errors", "shapley"))
    return f"{found['method']}, error {T_95 * errors / values:.1%}"
