"""Run the commands of docs/study.md and keep the figures that they draw."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import IMAGES, ROOT
from infralife.reports.document import Document


def run() -> Document:
    commands = re.findall(r"^infralife .*", (ROOT / "docs/study.md").read_text(encoding="utf-8"), re.MULTILINE)
    with tempfile.TemporaryDirectory() as folder:
        for command in commands:
            subprocess.run([sys.executable, "-m", *shlex.split(command)], cwd=folder, check=True, capture_output=True)
        for figure in Path(folder).glob("*.png"):
            shutil.copy(figure, IMAGES / f"study_{figure.name}")
    document = Document("The worked study")
    document.text(f"Runs the {len(commands)} commands of [the study](study.md) and redraws its figures.")
    return document
