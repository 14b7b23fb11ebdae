"""`erm plan`."""

import dataclasses
import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from erm_benchmarks.cli._options import with_groups
from erm_benchmarks.cli._services import Env, Settings, answer
from erm_benchmarks.scoring.table import say
from erm_gym import InputError
from erm_gym.errors import number, whole_number
from erm_gym.output import Output

Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for plan.html, plan.csv and the plan's scenario.")]
_STANDARD_HELP = "Find the fewest hours that reach this share of calls in time, such as 0.9."

command = typer.Typer(no_args_is_help=True, help="Search for a posting table, depots or shifts, and print the plan.")


@command.command("posting")
@with_groups
def posting(env: Env, settings: Settings, out: Out = Path("erm-plan")) -> None:
    """The posts to fill for each number of available ambulances."""
    from erm_benchmarks.planning.posting import WORK, plan_posting

    _plan(plan_posting, WORK, env, settings, out)


@command.command("sites")
@with_groups
def sites(
    env: Env,
    settings: Settings,
    add: Annotated[int | None, typer.Option(metavar="N", help="Find the best N new posts.")] = None,
    candidates: Annotated[Path | None, typer.Option(metavar="FILE", help="Choose among these places.")] = None,
    close: Annotated[int | None, typer.Option(metavar="N", help="Find the N depots that cost least to close.")] = None,
    out: Out = Path("erm-plan"),
) -> None:
    """Where new posts help most, or which depots cost least to close."""
    from erm_benchmarks.planning import sites as search

    if (add is None) == (close is None) or (candidates and add is None):
        raise InputError("Give either --add N, perhaps with --candidates FILE, or --close N.")
    if add is None:
        find = partial(search.plan_closures, count=whole_number("--close", close, 1, 10**9))
    else:
        find = partial(search.plan_new_posts, count=whole_number("--add", add, 1, search.MOST), candidates=candidates)
    _plan(find, search.WORK, env, settings, out, candidates)


@command.command("shifts")
@with_groups
def shifts(
    env: Env,
    settings: Settings,
    length: Annotated[int, typer.Option(metavar="HOURS", help="The length of a shift.")] = 12,
    unit_hours: Annotated[float | None, typer.Option(metavar="H", help="Unit hours a week. Default: today's.")] = None,
    standard: Annotated[float | None, typer.Option(metavar="SHARE", help=_STANDARD_HELP)] = None,
    out: Out = Path("erm-plan"),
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
        settings = dataclasses.replace(settings, objective=settings.objective or "in time")
    work = WORK if standard is None else STANDARD_WORK
    _plan(lambda trials: plan_shifts(trials, length, unit_hours, standard), work, env, settings, out)


def _plan(search: Callable, work: float, env: str, settings: Settings, out: Path, sheet: Path | None = None) -> None:
    from erm_benchmarks.planning.files import PLAN
    from erm_benchmarks.planning.trust import open_model
    from erm_benchmarks.validation.verdict_file import model_digest, store_verdict
    from erm_gym.cities import fits

    model, settings = open_model(env), dataclasses.replace(settings, objective=settings.objective or "score")
    inputs = [*model.inputs, *filter(None, [sheet])]
    output = Output(out, PLAN, inputs, [] if model.fits else [fits.FILE_NAME])
    planned = answer(search, work, model, settings, output).comparison.scenarios[1]
    if model.verdict and model_digest(planned) == model_digest(model.stored):
        store_verdict(str(out), planned, model.verdict, inputs)
    benchmark = f"erm benchmark --env {shlex.quote(str(out))} --agent current --agent generalist"
    say(Console(), f"To see what live advice adds: {benchmark}")
