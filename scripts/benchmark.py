"""Regenerate the published figures in docs/benchmarks.md and docs/benchmarks/: python scripts/benchmark.py [SUITE...]

A suite is a module of scripts/benchmarks with `run() -> Document`. Run the `*_speed` suites on an idle machine.
"""

import argparse
import os
import platform
import re
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.harness import ROOT
from infralife.files.output import write_text
from infralife.reports.document import Document, Heading, Table

# Each page under docs/, and the starts of its suites' names, in order.
PAGES = {
    "benchmarks.md": ["commands"],
    "benchmarks/forecasts.md": ["backtest", "hidden", "posterior"],
    "benchmarks/lifetimes.md": ["lifetimes", "records"],
    "benchmarks/mixture.md": ["mixture"],
    "benchmarks/networks.md": ["network", "learn"],
    "benchmarks/budgets.md": ["budget", "planning"],
    "benchmarks/trees.md": ["trees"],
}


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, Python {platform.python_version()}"


def markdown(document: Document, suite: str) -> str:
    parts = [f"## {document.title}", f"Suite `{suite}`, on {hardware()}."]
    for block in document.blocks:
        if isinstance(block, Heading):
            parts.append(f"### {block.text}")
        elif isinstance(block, Table):
            rule = ["--:" if numeric else "---" for numeric in block.numeric]
            parts.append("\n".join(f"| {' | '.join(row)} |" for row in [block.header, rule, *block.rows]))
        elif isinstance(block, str):
            parts.append(block)
    return "\n\n".join(parts + [f"Note: {warning}" for warning in document.warnings])


def known_suites() -> list[str]:
    modules = (ROOT / "scripts" / "benchmarks").glob("*.py")
    return sorted(path.stem for path in modules if path.stem.endswith(("_accuracy", "_figures", "_speed")))


def publish(suite: str, text: str) -> None:
    """Replace one section of its page. The introduction before the first is written by hand."""
    name, starts = next((name, starts) for name, starts in PAGES.items() if suite.startswith(tuple(starts)))
    page = ROOT / "docs" / name
    # A suite's links are relative to docs/.
    text = text.replace("](", "](" + "../" * name.count("/"))
    introduction, *pieces = re.split(r"<!-- suite (\w+) -->", page.read_text(encoding="utf-8"))
    sections = dict(zip(pieces[::2], pieces[1::2], strict=True)) | {suite: text}
    order = [one for start in starts for one in known_suites() if one.startswith(start) and one in sections]
    body = "".join(f"\n<!-- suite {one} -->\n{sections[one].strip()}\n" for one in order)
    write_text(page, introduction.rstrip() + "\n" + body)


def main() -> None:
    known = known_suites()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"default: all of {', '.join(known)}")
    parser.add_argument("--print-only", action="store_true", help="leave the pages as they are")
    parser.add_argument("--stage", type=Path, metavar="FOLDER", help="write each section there instead")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(known):
        parser.error(f"unknown suite {', '.join(unknown)}")
    for suite in arguments.suites or known:
        try:
            document = import_module(f"benchmarks.{suite}").run()
        except FileNotFoundError as error:
            print(f"{suite} was not run, and its section stays as it is: {error}", file=sys.stderr)
            continue
        text = markdown(document, suite)
        print(text, end="\n\n", flush=True)
        if arguments.stage:
            write_text(arguments.stage / f"{suite}.md", text)
        elif not arguments.print_only and not suite.endswith("_figures"):
            publish(suite, text)


if __name__ == "__main__":
    main()
