"""`erm speed`."""

import importlib.util
import sys
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from erm_benchmarks.scoring.table import print_table, say
from erm_benchmarks.studies.speed import PARTS, measure
from erm_gym.errors import InputError, check_names, number

_BESIDE_HELP = "Another checkout of erm-gym. It is measured too, and the ratio is this one's figure over that one's."


def command(
    parts: Annotated[list[str] | None, typer.Argument(help=f"Some of: {', '.join(PARTS)}. Default: all.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="A smoke test, too short to measure anything well.")] = False,
    scale: Annotated[float, typer.Option(metavar="X", help="Do X times the work: import reads X million calls.")] = 1.0,
    beside: Annotated[Path | None, typer.Option(metavar="DIR", help=_BESIDE_HELP)] = None,
) -> None:
    """Measure the speed of the simulator, the planners and whole commands. The part 'start' times first runs."""
    scale = 0.02 if quick else number("--scale", scale, 0, 100, above=True)
    can_import = importlib.util.find_spec("polars") and sys.platform != "win32"
    wanted = parts or [part for part in PARTS if part != "import" or can_import]
    check_names("part", wanted, PARTS)
    if beside and not all((beside / folder).is_dir() for folder in ("erm_gym", "agents", "benchmarks")):
        raise InputError(f"{beside} is not a checkout of erm-gym. Give --beside the folder that holds its erm_gym.")
    rows, failed, errors = [], [], Console(stderr=True)
    for part in wanted:
        say(errors, f"Measuring: {part}")
        ours, ended = measure(part, scale)
        theirs, they_ended = measure(part, scale, beside) if beside else ({}, True)
        failed += [] if ended and they_ended else [part]
        for (work, unit), value in ours.items():
            other = theirs.get((work, unit))
            compared = [_shown(other, unit), f"{value / other:.2f}"] if other else []
            rows.append([work, _shown(value, unit), *compared])
    print_table(Console(), ["Work", "Measured", *([str(beside), "Ratio"] if beside else [])], rows)
    if failed:
        say(errors, f"Not all of {', '.join(failed)} could be measured. The cause is above the table.", "red")
        raise typer.Exit(1)


def _shown(value: float, unit: str) -> str:
    """To three digits."""
    return f"{float(f'{value:.3g}'):,.10g} {unit}"
