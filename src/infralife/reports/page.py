"""A document as one self-contained HTML page."""

from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader

from infralife.files.output import write_text
from infralife.reports.document import Details, Document, Picture
from infralife.reports.figures import svg_data_uri


def write_page(path: str | Path, document: Document) -> None:
    environment = Environment(loader=PackageLoader("infralife.reports", "."), autoescape=True, trim_blocks=True)
    warnings = list(document.warnings)
    blocks = list(_expand(document, warnings))
    page = environment.get_template("page.html.jinja").render(
        title=document.title, warnings=warnings, blocks=blocks, version=version("infralife")
    )
    write_text(path, page)


def _expand(document: Document, warnings: list[str]) -> Iterator[tuple[str, Any]]:
    for block in document.blocks:
        if isinstance(block, Details):
            inner = Document(document.title)
            block.build(inner)
            warnings += [warning for warning in inner.warnings if warning not in warnings]
            yield from _expand(inner, warnings)
        elif isinstance(block, Picture):
            yield "Picture", {"source": svg_data_uri(block.draw()), "caption": block.caption}
        else:
            yield type(block).__name__, block
