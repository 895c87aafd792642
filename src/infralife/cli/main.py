"""The entry point. It imports only the subcommand that was asked for, to start quickly."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from importlib import import_module
from pkgutil import iter_modules
from typing import NoReturn

import typer

from infralife import progress
from infralife.cli import commands
from infralife.cli.options.common import with_option_groups
from infralife.errors import InputError, printable

COMMANDS = tuple(module.name for module in iter_modules(commands.__path__))
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000
_LARGEST_REUSED_BLOCK = 32_000_000


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    _tune_memory()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console that lacks a character shows its code.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            _run(arguments)
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()
    except InputError as error:
        _fail(str(error))
    except BrokenPipeError:
        _discard_output()
        sys.exit(1)
    except OSError as error:
        _discard_output()
        _fail(f"{error.filename or 'the output'}: {error.strerror or error}")


def _tune_memory() -> None:
    # The libraries' objects live until the end, so searching them for garbage only slows the start and the exit.
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # Once glibc has freed a block this large, it reuses smaller ones instead of fetching new pages for each array.
    bytes(_LARGEST_REUSED_BLOCK)


def _run(arguments: list[str]) -> None:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    asked = [name for name in arguments[:1] if name in COMMANDS]
    # Lightning draws a bar of its own, so training shows only its named steps.
    has_status = asked not in ([], ["train"])
    with progress.shown(), progress.doing(asked[0]) if has_status else nullcontext():
        for name in asked or COMMANDS:
            module = import_module(f"infralife.cli.commands.{name}")
            app.command(name, context_settings=getattr(module, "CONTEXT", None))(with_option_groups(module.command))
        app(arguments, prog_name="infralife")


def _fail(message: str) -> NoReturn:
    with suppress(OSError):
        print(f"error: {printable(message)}", file=sys.stderr)
    sys.exit(2)


def _discard_output() -> None:
    """Python would otherwise try to write what is left on its way out, and complain."""
    console = sys.__stdout__
    if console is sys.stdout and console is not None:
        os.dup2(os.open(os.devnull, os.O_WRONLY), console.fileno())


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"infralife {version('infralife')}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Show the version."),
) -> None:
    """Deterioration, retrofit and risk for infrastructure: neural answers, checked by exact methods."""
