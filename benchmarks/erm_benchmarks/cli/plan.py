"""`erm plan`."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from erm_benchmarks.cli._options import with_groups
from erm_benchmarks.cli._services import Env, Settings, print_findings
from erm_benchmarks.scoring.table import say
from erm_gym import InputError, Scenario
from erm_gym.errors import number, whole_number
from erm_gym.output import Output

Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for plan.html, plan.csv and the plan's scenario.")]
Planner = Callable[[Callable[[Any], Any], float], None]

command = typer.Typer(no_args_is_help=True, help="Search for a posting table, depots or shifts, and print the plan.")


@command.command("posting")
@with_groups
def posting(env: Env, settings: Settings, out: Out = Path("erm-plan")) -> None:
    """The posts to fill for each number of available ambulances."""
    from erm_benchmarks.planning.posting import WORK, plan_posting

    today, plan = _open(env, out, settings)
    plan(lambda trials: plan_posting(today, trials), WORK)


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
    today, plan = _open(env, out, settings, candidates)
    if add is None:
        count = whole_number("--close", close, 1, 10**9)
        return plan(lambda trials: search.plan_closures(today, count, trials), search.WORK)
    count, offered = whole_number("--add", add, 1, search.MOST), None
    if candidates:
        offered, remarks = search.read_candidates(candidates, today)
        for remark in remarks:
            say(Console(stderr=True), remark, "yellow")
    plan(lambda trials: search.plan_new_posts(today, count, offered, trials), search.WORK)


@command.command("shifts")
@with_groups
def shifts(
    env: Env,
    settings: Settings,
    length: Annotated[int, typer.Option(metavar="HOURS", help="The length of a shift.")] = 12,
    unit_hours: Annotated[float | None, typer.Option(metavar="H", help="Unit hours a week. Default: today's.")] = None,
    standard: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="Find the fewest hours that reach this share of calls in time, such as 0.9."
        ),
    ] = None,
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
    today, plan = _open(env, out, settings)
    work = WORK if standard is None else STANDARD_WORK
    plan(lambda trials: plan_shifts(today, length, unit_hours, standard, trials), work)


def _open(env: str, out: Path, settings: Settings, candidates: Path | None = None) -> tuple[Scenario, Planner]:
    """Today's scenario, and a function that runs a search of so much work and writes its plan."""
    from erm_benchmarks.planning.files import PLAN, files_of
    from erm_benchmarks.planning.findings import Findings
    from erm_benchmarks.planning.objective import Objective
    from erm_benchmarks.planning.prices import Prices
    from erm_benchmarks.planning.trials import running
    from erm_benchmarks.planning.trust import open_model
    from erm_benchmarks.validation.verdict_file import model_digest, store_verdict
    from erm_gym.cities import fits

    model = open_model(env)
    objective = Objective.parsed(settings.objective or "score", model.today)
    prices, inputs = Prices.parsed(settings.price, [model.today]), [*model.inputs, *filter(None, [candidates])]
    output = Output(out, PLAN, inputs, [] if model.fits else [fits.FILE_NAME])

    def write_plan(search: Callable[[Any], Any], work: float) -> None:
        with running(model, objective, settings.effort, work) as trials:
            plan = search(trials)
        question, planned = "crews" if plan.kind == "shifts" else "posts", plan.comparison.scenarios[1]
        findings = Findings(model, plan.comparison, [plan.answer], prices, question)
        output.write(files_of(findings, plan))
        if model.verdict and model_digest(planned) == model_digest(model.stored):
            store_verdict(str(out), planned, model.verdict, inputs)
        print_findings(findings)
        say(Console(), f"Wrote {out / 'plan.html'}, with plan.csv, plan.xlsx and plan.geojson beside it.")
        say(Console(), f"To see what live advice adds: erm benchmark --env {out} --agent current --agent generalist")

    return model.today, write_plan
