"""The entry point. It imports only the subcommand that was asked for, to start quickly."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pkgutil import iter_modules

import typer

from infralife import progress
from infralife.cli import commands
from infralife.cli.options.common import with_option_groups
from infralife.errors import InputError

COMMANDS = tuple(module.name for module in iter_modules(commands.__path__))


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        module = import_module(f"infralife.cli.commands.{name}")
        app.command(name, context_settings=getattr(module, "CONTEXT", None))(with_option_groups(module.command))
    try:
        with progress.shown():
            app(arguments, prog_name="infralife")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"infralife {version('infralife')}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Show the version."),
) -> None:
    """Deterioration, retrofit and risk for infrastructure: neural answers, checked by exact methods."""
