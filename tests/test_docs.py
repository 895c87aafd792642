"""The manual's commands run, and its links lead somewhere."""

import doctest
import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# A `text` block straight after an `sh` block shows what its last command prints.
BLOCK = re.compile(r"^```(sh|python)\n((?:(?!^```).)*)^```(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"\d[\d,]*\.?\d*")


def name(page):
    return str(page.relative_to(ROOT))


def slack(number):
    decimals = len(number.partition(".")[2])
    return 1.5 * 0.1**decimals if decimals else 0.5


def reads_as(printed, shown):
    """The same words, and the same numbers but for a unit of their last decimal. "..." ends a line early."""
    printed, shown = (re.sub(r"-{2,}", "-", " ".join(text.split())) for text in (printed, shown))
    start, dots, _ = NUMBER.sub("#", shown).partition("...")
    if not (NUMBER.sub("#", printed).startswith(start) if dots else NUMBER.sub("#", printed) == start):
        return False
    return all(
        abs(float(ours.replace(",", "")) - float(theirs.replace(",", ""))) < slack(theirs)
        for ours, theirs in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=False)
    )


def test_the_comparison_of_output_can_fail():
    assert reads_as("grade 1  12.25 years, or so", "grade 1 12.24 years...")
    assert not reads_as("grade 1 12.27", "grade 1 12.24")
    assert not reads_as("Method: mle", "Method: surrogate")


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_manual_needs_nothing_outside_the_project(page):
    assert "../shared" not in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))], ids=name)
def test_commands_run(page, cli, tmp_path, monkeypatch):
    folder = tmp_path / "project"
    shutil.copytree(ROOT / "examples", folder / "examples")
    monkeypatch.chdir(folder)
    namespace = {"__name__": "manual"}
    for language, code, shown in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, name(page), "exec"), namespace)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if words := shlex.split(line, comments=True):
                assert words[0] == "infralife", line
                outcome = cli(*words[1:])
                assert outcome.code == 0, f"{line}\n{outcome.err}"
        printed = iter((outcome.out + outcome.err).splitlines()) if shown else ()
        for expected in shown.splitlines():
            if expected.strip() not in ("", "..."):
                assert any(reads_as(line, expected) for line in printed), f"{expected}\nis not in\n{outcome.out}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings], anchor


@pytest.mark.parametrize(
    "source",
    [path for path in sorted((ROOT / "src").rglob("*.py")) if ">>> " in path.read_text(encoding="utf-8")],
    ids=name,
)
def test_docstring_examples(source):
    module = import_module(".".join(source.relative_to(ROOT / "src").with_suffix("").parts))
    assert doctest.testmod(module).failed == 0
