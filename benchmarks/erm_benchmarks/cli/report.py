"""`erm report`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from erm_benchmarks.report.files import redraw
from erm_benchmarks.scoring.table import say


def command(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out of `erm benchmark`.")]) -> None:
    """Redraw a results folder's report.html, without running anything."""
    say(Console(), f"Wrote {redraw(folder)}.")
