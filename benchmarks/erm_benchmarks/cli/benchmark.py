"""`erm benchmark`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from erm_benchmarks import evaluation
from erm_benchmarks.cli._options import Cluster, Key, Out, Timeout, Workers
from erm_benchmarks.runs.runner import DEFAULT_TIMEOUT_S
from erm_benchmarks.scoring.table import print_leaderboard, say

_ENV_HELP = "An env id or a scenario's path, with options: ERM-Nashville-v0,responders=28. May be repeated."
_AGENT_HELP = (
    "A name, module:Class or file.py:Class, with options: hierarchical,regions=7. May be repeated. "
    f"Default: {', '.join(evaluation.DEFAULT_AGENTS)}, and ppo where its weights fit. "
    "Under priorities, shifts or diversions, hierarchical is slow and must be named."
)
_SEALED_HELP = "Draw episodes that nobody has seen, by a key that is shown at the end. A claim needs this."
_REUSE_HELP = "Keep the stored episodes of your own agents, if their sources and options are the same."


def command(
    env: Annotated[list[str] | None, typer.Option(metavar="ID", help=_ENV_HELP)] = None,
    agent: Annotated[list[str] | None, typer.Option(metavar="SPEC", help=_AGENT_HELP)] = None,
    baseline: Annotated[str | None, typer.Option(metavar="SPEC", help="A second agent to compare with.")] = None,
    episodes: Annotated[int | None, typer.Option(metavar="N", help="Default: 5, or all windows of --calls.")] = None,
    days: Annotated[float | None, typer.Option(metavar="D", help="Per episode. Default: the scenario's.")] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="Chooses the set of episodes.")] = 0,
    sealed: Annotated[bool, typer.Option("--sealed", help=_SEALED_HELP)] = False,
    key: Key = None,
    calls: Annotated[Path | None, typer.Option(metavar="FILE", help="Replay these recorded calls.")] = None,
    threshold_s: Annotated[
        float, typer.Option(metavar="SECONDS", help="For the share of calls reached in time.")
    ] = evaluation.DEFAULT_THRESHOLD_S,
    export_calls: Annotated[bool, typer.Option("--export-calls", help="Also write every call to calls.csv.")] = False,
    reuse: Annotated[bool, typer.Option("--reuse", help=_REUSE_HELP)] = False,
    out: Out = Path("erm-results"),
    workers: Workers = None,
    cluster: Cluster = None,
    timeout: Timeout = DEFAULT_TIMEOUT_S,
) -> None:
    """Score agents on identical calls, against best-static."""
    leaderboard = evaluation.evaluate(
        env or evaluation.DEFAULT_ENV,
        agent or None,
        baseline=baseline,
        episodes=episodes,
        days=days,
        seed=seed,
        sealed=sealed,
        key=key,
        calls=calls,
        threshold_s=threshold_s,
        export_calls=export_calls,
        reuse=reuse,
        out=out,
        workers=workers,
        cluster=cluster,
        timeout_s=timeout,
        progress=True,
    )
    announce(leaderboard, out)


def announce(leaderboard: dict[str, Any], out: Path) -> None:
    """Print the table, and exit with status 1 if an agent failed."""
    console = Console()
    print_leaderboard(console, leaderboard)
    say(console, f"Wrote {out / 'leaderboard.json'} and {out / 'report.html'}.")
    if any(row["status"] != "ok" for row in leaderboard["rows"]):
        raise typer.Exit(1)
