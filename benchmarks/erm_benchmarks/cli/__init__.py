"""The `erm` command. Each subcommand has a module, which imports heavy libraries only when it runs."""

import functools
import importlib
import io
import pkgutil
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import typer
from rich.console import Console

from erm_benchmarks.scoring.table import say
from erm_gym import InputError, __version__
from erm_gym.errors import InputWarning

COMMANDS = [found.name.replace("_", "-") for found in pkgutil.iter_modules(__path__) if found.name[0] != "_"]


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # as standard error does, for letters that the console lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(invoke_without_command=True)(_erm)
    for name in COMMANDS:
        command = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    try:
        with warnings.catch_warnings(action="default", category=InputWarning):
            warnings.showwarning = functools.partial(_show_warning, warnings.showwarning)
            app(arguments, prog_name="erm")
    except (InputError, OSError) as error:
        say(Console(stderr=True), f"Error: {error}", "red")
        sys.exit(2)


def _show_warning(usual: Callable[..., None], message: Warning | str, category: type, *place: Any) -> None:
    if issubclass(category, InputWarning):
        say(Console(stderr=True), f"Warning: {message}", "yellow")
    else:
        usual(message, category, *place)


def _erm(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    """Ambulance repositioning: build a city, score agents on it, compare and plan services, and ask for advice."""
    if version:
        typer.echo(__version__)
        raise typer.Exit
