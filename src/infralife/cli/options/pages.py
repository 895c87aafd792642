"""The page and the workbook that a command can write for a reader."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from infralife import progress
from infralife.cli.options.common import ReportPath, output_option
from infralife.errors import InputError
from infralife.reports.document import Document
from infralife.reports.wording import Language


@dataclass(frozen=True)
class PageOptions:
    report: ReportPath = None
    xlsx: Annotated[Path | None, output_option("--xlsx", "Write an Excel workbook.")] = None
    lang: Annotated[Language, typer.Option(help="Language of the page and the workbook; ja is model-translated.")] = (
        "en"
    )

    def __post_init__(self) -> None:
        if self.xlsx is not None and self.xlsx.suffix.lower() != ".xlsx":
            raise InputError(f"{self.xlsx}: a workbook's name must end in .xlsx, or Excel will not open it")

    def write(self, document: Document) -> None:
        if self.report is not None:
            from infralife.reports.page import write_page

            with progress.doing("Writing the page"):
                write_page(self.report, document, self.lang)
        if self.xlsx is not None:
            from infralife.reports.workbook import write_workbook

            with progress.doing("Writing the workbook"):
                write_workbook(self.xlsx, document, self.lang)
