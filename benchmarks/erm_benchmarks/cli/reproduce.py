"""`erm reproduce`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from erm_benchmarks.cli._options import Cluster, Out, Timeout, Workers
from erm_benchmarks.runs.runner import DEFAULT_TIMEOUT_S, Machines
from erm_benchmarks.scoring.table import print_table, say


def command(
    quick: Annotated[bool, typer.Option("--quick", help="Short episodes and small searches: a smoke test.")] = False,
    out: Out = Path("erm-reproduction"),
    workers: Workers = None,
    cluster: Cluster = None,
    timeout: Timeout = DEFAULT_TIMEOUT_S,
) -> None:
    """Rerun the paper's experiments, and set its figures beside ours."""
    from erm_benchmarks.studies.paper.reproduction import reproduce

    console = Console()
    for table in reproduce(out, Machines(workers=workers, cluster=cluster, timeout_s=timeout, progress=True), quick):
        say(console, f"\n{table.title}", "bold")
        print_table(console, table.header, table.rows)
    say(console, f"\nWrote {out / 'results.md'} and its figures. Times are seconds; negative is better.")
