"""infralife examples"""

from pathlib import Path
from typing import Annotated

import typer

from infralife import bundled
from infralife.cli.options.common import AsJson, ReportPath
from infralife.cli.show import show
from infralife.errors import InputError
from infralife.files.output import replacing
from infralife.reports.document import Document


def command(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path("examples"),
    as_json: AsJson = False,
    report: ReportPath = None,
) -> None:
    """Write the example files into a folder. A file that you have changed is kept."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror})") from None
    document = Document("Example files")
    written = []
    for source in sorted(path for path in bundled.folder("examples").iterdir() if path.is_file()):
        target, content = folder / source.name, source.read_bytes()
        if target.exists() and (target.is_dir() or target.read_bytes() != content):
            document.warnings.append(f"{target.name} differs from the example, and was kept.")
            continue
        with replacing(target) as temporary:
            temporary.write_bytes(content)
        written.append(str(target))
    document.answer(
        f"{len(written)} files are in the folder {folder.resolve().name}. They are simulated or made up.",
        "For lifetimes, fit simulated_inspections.csv; for a budget, start from programme.yaml.",
    )
    document.table(["file"], [[Path(name).name] for name in written])
    show(document, {"files": written, "warnings": document.warnings}, as_json=as_json, report=report)
