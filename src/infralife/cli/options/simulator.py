"""Options for a user's own loss, and for limiting and keeping its calls."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Annotated, Any

import typer

from infralife.cli.options.common import output_option
from infralife.errors import InputError, suggest
from infralife.files.output import note_input

CallFile = Annotated[Path | None, output_option("--call-file", "Keep every call in this file, and reuse them.")]


@dataclass(frozen=True)
class SimulatorOptions:
    simulator: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:NAME", help="Your own loss, a function of the failed ids. The file is run."),
    ] = None
    max_calls: Annotated[int | None, typer.Option(min=1, help="Evaluate the loss at most this often.")] = None
    call_file: CallFile = None

    def function(self) -> Callable[[frozenset[str]], float] | None:
        return None if self.simulator is None else _load_function(self.simulator)

    def keywords(self) -> dict[str, Any]:
        return {"max_calls": self.max_calls, "call_file": self.call_file}


def _load_function(text: str) -> Callable[[frozenset[str]], float]:
    """Only the command line can name code to run: no network file can."""
    file, _, name = text.rpartition(":")
    path = Path(file)
    if path.suffix != ".py" or not name.isidentifier():
        raise InputError(f"--simulator takes a Python file and a function in it, like model.py:loss, not {text!r}")
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    note_input(path)
    # No importable module has this name, so a cluster is sent the function itself.
    spec = spec_from_file_location(f"simulator.{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = module_from_spec(spec)
    sys.path.append(str(path.resolve().parent))
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(f"{path}: running it raised {error!r}") from error
    finally:
        del sys.modules[spec.name]
    if not callable(function := getattr(module, name, None)):
        raise InputError(f"{path}: there is no function {name!r}" + suggest(name, vars(module)))
    return function
