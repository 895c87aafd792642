"""Regenerate the published figures in docs/benchmarks.md: python scripts/benchmark.py [SUITE...]

A suite is a module of scripts/benchmarks with `run() -> Document`. Run the `*_speed` suites on an idle machine.
"""

import argparse
import os
import platform
import re
import sys
import time
from importlib import import_module
from pathlib import Path

from benchmarks.harness import ROOT
from infralife.files.output import write_text
from infralife.reports.document import Document, Heading, Table

PAGE = ROOT / "docs" / "benchmarks.md"
INTRODUCTION = """# Benchmarks

Every measured figure of infralife, with its method. `make benchmark` regenerates this page and its images, and
`python scripts/benchmark.py SUITE` regenerates one section. Each ratio comes from one run on one machine.
"""


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, Python {platform.python_version()}"


def markdown(document: Document, suite: str, elapsed: float) -> str:
    parts = [f"## {document.title}", f"Suite `{suite}`: {elapsed:.0f} s on {hardware()}, no GPU."]
    for block in document.blocks:
        if isinstance(block, Heading):
            parts.append(f"### {block.text}")
        elif isinstance(block, Table):
            rule = ["--:" if numeric else "---" for numeric in block.numeric]
            parts.append("\n".join(f"| {' | '.join(row)} |" for row in [block.header, rule, *block.rows]))
        elif isinstance(block, str):
            parts.append(block)
    return "\n\n".join(parts + [f"Note: {warning}" for warning in document.warnings])


def publish(suite: str, text: str) -> None:
    pieces = re.split(r"<!-- suite (\w+) -->", PAGE.read_text(encoding="utf-8") if PAGE.exists() else "")
    sections = dict(zip(pieces[1::2], pieces[2::2], strict=True)) | {suite: text}
    body = "".join(f"\n<!-- suite {name} -->\n{section.strip()}\n" for name, section in sorted(sections.items()))
    write_text(PAGE, INTRODUCTION + body)


def main() -> None:
    modules = (ROOT / "scripts" / "benchmarks").glob("*.py")
    known = sorted(path.stem for path in modules if path.stem.endswith(("_accuracy", "_figures", "_speed")))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"default: all of {', '.join(known)}")
    parser.add_argument("--print-only", action="store_true", help="leave docs/benchmarks.md as it is")
    parser.add_argument("--stage", type=Path, metavar="FOLDER", help="write each section there instead")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(known):
        parser.error(f"unknown suite {', '.join(unknown)}")
    for suite in arguments.suites or known:
        started = time.perf_counter()
        try:
            document = import_module(f"benchmarks.{suite}").run()
        except FileNotFoundError as error:
            print(f"{suite} was not run, and its section stays as it is: {error}", file=sys.stderr)
            continue
        text = markdown(document, suite, time.perf_counter() - started)
        print(text, end="\n\n", flush=True)
        if arguments.stage:
            write_text(arguments.stage / f"{suite}.md", text)
        elif not arguments.print_only:
            publish(suite, text)


if __name__ == "__main__":
    main()
