"""`erm leaderboard`."""

from pathlib import Path
from typing import Annotated

import typer

from erm_benchmarks.cli._options import Cluster, Key, Out, Timeout, Workers
from erm_benchmarks.cli.benchmark import announce
from erm_benchmarks.runs.runner import DEFAULT_TIMEOUT_S, Machines


def command(
    out: Out = Path("erm-results"),
    key: Key = None,
    env: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Rerun only these ids, and keep the others' rows in --out.")
    ] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    timeout: Timeout = DEFAULT_TIMEOUT_S,
) -> None:
    """Rerun the published leaderboard: the built-in agents on every bundled env, sealed."""
    from erm_benchmarks.studies.published import publish

    announce(
        publish(out, Machines(workers=workers, cluster=cluster, timeout_s=timeout, progress=True), key, env or ()), out
    )
