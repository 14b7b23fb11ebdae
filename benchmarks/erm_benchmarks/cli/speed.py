"""`erm speed`."""

from typing import Annotated

import typer
from rich.console import Console

from erm_benchmarks.scoring.table import print_table


def command(quick: Annotated[bool, typer.Option("--quick", help="Short and rough measurements.")] = False) -> None:
    """Measure the simulator and the planners against their speed targets."""
    from erm_benchmarks.studies.speed import measure

    with Console(stderr=True).status("Measuring on one core"):
        rows = [(*figure[:4], "met" if figure.met else "MISSED") for figure in measure(0.02 if quick else 1.0)]
    print_table(Console(), ("Work", "Measured", "Baseline", "Target", ""), rows, left=5)
