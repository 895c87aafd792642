"""Options that mean the same in every command, and a way to share groups of them."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from infralife.errors import InputError
from infralife.files.output import figure_format, guarding_inputs, note_input


def _check_folder(path: Path | None) -> Path | None:
    """Refuse an output that cannot be written before the work starts, not after."""
    if path is not None and (path.is_dir() or not path.parent.is_dir()):
        raise InputError(f"{path}: cannot be written ({'it is a folder' if path.is_dir() else 'no such folder'})")
    return path


def _check_figure(path: Path | None) -> Path | None:
    if path is not None:
        figure_format(path)
    return _check_folder(path)


def output_option(flag: str, help: str, check: Callable[[Path | None], Path | None] = _check_folder) -> Any:
    return typer.Option(flag, help=help, callback=check, show_default=False)


AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON value instead of tables.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Random results repeat for the same seed.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", help="Address of a Dask scheduler on a trusted network.")]
Checkpoint = Annotated[Path | None, typer.Option("--checkpoint", help="Use this surrogate instead of the shipped one.")]
ReportPath = Annotated[Path | None, output_option("--report", "Write a self-contained HTML page.")]
FigurePath = Annotated[
    Path | None, output_option("--figure", "Write the main figure (.png, .svg or .pdf).", _check_figure)
]
CsvPath = Annotated[Path | None, output_option("--csv", "Write the full table as CSV.")]


def comma_list(text: str | None) -> list[str]:
    return [part.strip() for part in (text or "").replace("、", ",").split(",") if part.strip()]


def number_list(text: str | None, flag: str) -> list[float]:
    try:
        return [float(part) for part in comma_list(text)]
    except ValueError:
        raise InputError(f"{flag} takes numbers separated by commas, not {text!r}") from None


def _is_output(parameter: inspect.Parameter) -> bool:
    return any(
        getattr(info, "callback", None) in (_check_folder, _check_figure) for info in get_args(parameter.annotation)
    )


def _paths(values: Iterable[Any]) -> list[Path]:
    items = [item for value in values for item in (value if isinstance(value, list) else [value])]
    return [item for item in items if isinstance(item, Path)]


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass whose fields are Typer options, and keep its outputs off its inputs."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name], eval_str=True).parameters.values()
        else:
            parameters.append(parameter)

    outputs = [parameter.name for parameter in parameters if _is_output(parameter)]

    @functools.wraps(command)
    def flat(**values: Any) -> None:
        with guarding_inputs(_paths(values[name] for name in outputs)):
            for path in _paths(value for name, value in values.items() if name not in outputs):
                note_input(path)
            built = {
                name: group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})
                for name, group in groups.items()
            }
            command(**values, **built)

    flat.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat
