"""`erm speed`."""

import importlib.util
import sys
from typing import Annotated

import typer
from rich.console import Console

from erm_benchmarks.scoring.table import print_table
from erm_gym.errors import check_names, number

_PARTS = ("simulator", "service", "planners", "vector", "workers", "import")


def command(
    parts: Annotated[list[str] | None, typer.Argument(help=f"Some of: {', '.join(_PARTS)}. Default: all.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="A smoke test, too short to judge the targets.")] = False,
    scale: Annotated[float, typer.Option(metavar="X", help="Of the work: import reads X million calls.")] = 1.0,
) -> None:
    """Measure the simulator, the planners and the runner against their speed targets."""
    from erm_benchmarks.studies.speed import importing, planners, service, simulator, vector, workers

    scale = 0.02 if quick else number("--scale", scale, 0, 100, above=True)
    studies = (
        simulator.simulator_figures,
        service.service_figures,
        planners.planner_figures,
        vector.vector_figures,
        workers.worker_figures,
        importing.import_figures,
    )
    can_import = importlib.util.find_spec("polars") and sys.platform != "win32"
    wanted = parts or [part for part in _PARTS if part != "import" or can_import]
    check_names("part", wanted, _PARTS)
    rows = []
    for part in wanted:
        with Console(stderr=True).status(f"Measuring: {part}"):
            for figure in studies[_PARTS.index(part)](scale):
                rows.append((*figure[:4], "" if quick else "met" if figure.met else "MISSED"))
    print_table(Console(), ("Work", "Measured", "Baseline", "Target", ""), rows, left=5)
