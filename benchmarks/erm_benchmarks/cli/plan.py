"""`erm plan`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from erm_benchmarks.runs.specs import env_spec, parse_spec
from erm_benchmarks.scoring.table import say
from erm_gym import InputError, Scenario
from erm_gym.cities import GENERATED, load_scenario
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

    today, plan = _open(env, out, effort)
    plan(lambda trials: plan_posting(today, trials), WORK)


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
    today, plan = _open(env, out, effort, candidates)
    if add is None:
        count = whole_number("--close", close, 1, 10**9)
        return plan(lambda trials: search.plan_closures(today, count, trials), search.WORK)
    count, offered = whole_number("--add", add, 1, search.MOST), None
    if candidates:
        offered, remarks = search.read_candidates(candidates, today)
        for remark in remarks:
            say(Console(stderr=True), remark, "yellow")
    plan(lambda trials: search.plan_new_posts(today, count, offered, trials), search.WORK)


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
    today, plan = _open(env, out, effort)
    work = WORK if standard is None else STANDARD_WORK
    plan(lambda trials: plan_shifts(today, length, unit_hours, standard, trials), work)


def _open(
    env: str, out: Path, effort: float, candidates: Path | None = None
) -> tuple[Scenario, Callable[[Callable[[Any], Any], float], None]]:
    """Today's scenario, and a function that runs a search of so much work and writes its plan."""
    from erm_benchmarks.planning import files
    from erm_benchmarks.planning.trust import Model, caveats
    from erm_benchmarks.validation.verdict_file import model_digest, store_verdict, stored_verdict
    from erm_gym.cities import fits

    number("--effort", effort, 0, 100, above=True)
    spec, (source, options) = env_spec(env), parse_spec(env)
    if spec.replay is not None:
        raise InputError("erm plan draws its calls from the scenario's rates. Leave out calls=.")
    options = {name: value for name, value in options.items() if name not in ("calls", "strict")}
    inputs = [*spec.inputs, *filter(None, [candidates])]
    # A what-if is asked of the stored model, so it is that model's verdict which counts.
    stored = spec.scenario if source == GENERATED else load_scenario(source := options.pop("scenario", source))
    model = Model(spec.scenario, fits.plausible_fits(source, **options), stored_verdict(source, stored))
    output = Output(out, files.PLAN, inputs, [] if model.fits else [fits.FILE_NAME])

    def plan(search: Callable[[Any], Any], work: float) -> None:
        answer, console = files.searched(search, model, work, effort), Console()
        output.write(files.plan_files(answer, model))
        if model.verdict and model_digest(answer.scenario) == model_digest(stored):
            store_verdict(str(out), answer.scenario, model.verdict, inputs)
        say(console, answer.headline, "bold")
        for caveat in caveats(model, answer.kind):
            say(console, caveat, "yellow")
        for finding in files.findings(answer):
            say(console, finding)
        say(console, f"Wrote {out / 'plan.html'} and {out / 'plan.csv'}.")
        say(console, f"To score the plan: erm benchmark --env {out} --agent current")

    return spec.scenario, plan
