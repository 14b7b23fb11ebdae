"""`erm plan`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from erm_benchmarks.runs.specs import env_spec
from erm_benchmarks.scoring.table import say
from erm_gym import InputError, Scenario
from erm_gym.errors import number, whole_number
from erm_gym.output import Output

Env = Annotated[str, typer.Option(metavar="CITY", help="An env id or a scenario's path, with options.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for plan.html, plan.csv and the plan's scenario.")]
Effort = Annotated[float, typer.Option(metavar="X", help="Simulate X times as much: 0.1 for a first look.")]

command = typer.Typer(no_args_is_help=True, help="Search for a posting table, depots or shifts, and print the plan.")


@command.command()
def posting(env: Env, out: Out = Path("erm-plan"), effort: Effort = 1.0) -> None:
    """The posts to fill for each number of available responders."""
    from erm_benchmarks.planning.posting import WORK, plan_posting

    today, output = _open(env, out)
    _plan(lambda trials: plan_posting(today, trials), today, WORK, effort, output)


@command.command()
def sites(
    env: Env,
    add: Annotated[int | None, typer.Option(metavar="N", help="Find the best N new posts.")] = None,
    candidates: Annotated[Path | None, typer.Option(metavar="FILE", help="Of these places, as for depots.")] = None,
    close: Annotated[int | None, typer.Option(metavar="N", help="Find the N depots that cost least to close.")] = None,
    out: Out = Path("erm-plan"),
    effort: Effort = 1.0,
) -> None:
    """Where new posts help most, or which depots cost least to close."""
    from erm_benchmarks.planning import sites as search

    if (add is None) == (close is None) or (candidates and add is None):
        raise InputError("Give either --add N, perhaps with --candidates FILE, or --close N.")
    today, output = _open(env, out, candidates)
    if add is None:
        count = whole_number("--close", close, 1, 10**9)
        return _plan(lambda trials: search.plan_closures(today, count, trials), today, search.WORK, effort, output)
    count, offered = whole_number("--add", add, 1, search.MOST), None
    if candidates:
        offered, remarks = search.read_candidates(candidates, today)
        for remark in remarks:
            say(Console(stderr=True), remark, "yellow")
    _plan(lambda trials: search.plan_new_posts(today, count, offered, trials), today, search.WORK, effort, output)


@command.command()
def shifts(
    env: Env,
    length: Annotated[int, typer.Option(metavar="HOURS", help="Of a shift.")] = 12,
    unit_hours: Annotated[float | None, typer.Option(metavar="H", help="In a week. Default: today's.")] = None,
    standard: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="Find the fewest hours that reach this share of the most urgent calls in time."
        ),
    ] = None,
    out: Out = Path("erm-plan"),
    effort: Effort = 1.0,
) -> None:
    """The roster that does best with some unit hours, or the fewest hours that meet a standard."""
    from erm_benchmarks.planning.shifts import STANDARD_WORK, WORK, plan_shifts

    if unit_hours is not None and standard is not None:
        raise InputError("Give either --unit-hours or --standard. The standard decides the hours.")
    whole_number("--length, in hours,", length, 4, 24)
    if unit_hours is not None:
        number("--unit-hours", unit_hours, 0, 1e6, above=True)
    if standard is not None:
        number("--standard, a share such as 0.9,", standard, 0, 1, above=True)
    today, output = _open(env, out)
    work = WORK if standard is None else STANDARD_WORK
    _plan(lambda trials: plan_shifts(today, length, unit_hours, standard, trials), today, work, effort, output)


def _open(env: str, out: Path, candidates: Path | None = None) -> tuple[Scenario, Output]:
    from erm_benchmarks.planning.files import PLAN

    spec = env_spec(env)
    if spec.replay is not None:
        raise InputError("erm plan draws its calls from the scenario's rates. Leave out calls=.")
    return spec.scenario, Output(out, PLAN, [*spec.inputs, *filter(None, [candidates])])


def _plan(search: Callable[[Any], Any], today: Scenario, work: float, effort: float, output: Output) -> None:
    from erm_benchmarks.planning import files

    effort, console = number("--effort", effort, 0, 100, above=True), Console()
    answer = files.searched(search, today, work, effort)
    output.write(files.plan_files(answer, today))
    say(console, answer.headline, "bold")
    for finding in files.findings(answer):
        say(console, finding)
    out = output.folder
    say(console, f"Wrote {out / 'plan.html'} and {out / 'plan.csv'}.")
    say(console, f"To score the plan: erm benchmark --env {out} --agent current")
