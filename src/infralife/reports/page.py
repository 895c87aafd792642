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
    blocks = list(_expand(document))
    page = environment.get_template("page.html.jinja").render(
        title=document.title, warnings=document.warnings, blocks=blocks, version=version("infralife")
    )
    write_text(path, page)


def _expand(document: Document) -> Iterator[tuple[str, Any]]:
    for block in document.blocks:
        if isinstance(block, Details):
            inner = Document(document.title)
            block.build(inner)
            yield from _expand(inner)
        elif isinstance(block, Picture):
            yield "Picture", {"source": svg_data_uri(block.draw()), "caption": block.caption}
        else:
            yield type(block).__name__, block
