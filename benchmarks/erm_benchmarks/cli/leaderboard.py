"""`erm leaderboard`."""

from pathlib import Path
from typing import Annotated

import typer

from erm_benchmarks.cli._options import Cluster, Key, Out, Timeout, Workers
from erm_benchmarks.cli.benchmark import announce
from erm_benchmarks.runs.runner import DEFAULT_TIMEOUT_S, Machines

_ENV_HELP = "Rerun only this id, and keep the other ids' rows in --out. May be repeated."
_EPISODES_HELP = "Default: as published. To extend a run, give its --key and a larger N."


def command(
    out: Out = Path("erm-results"),
    key: Key = None,
    env: Annotated[list[str] | None, typer.Option(metavar="ID", help=_ENV_HELP)] = None,
    episodes: Annotated[int | None, typer.Option(metavar="N", help=_EPISODES_HELP)] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    timeout: Timeout = DEFAULT_TIMEOUT_S,
) -> None:
    """Rerun the published leaderboard: the built-in agents on every bundled env, sealed."""
    from erm_benchmarks.studies.publishing import publish

    machines = Machines(workers=workers, cluster=cluster, timeout_s=timeout, progress=True)
    announce(publish(out, machines, key, env or (), episodes), out)
