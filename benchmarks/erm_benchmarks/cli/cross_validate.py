"""`erm cross-validate`."""

import dataclasses
import itertools
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from erm_benchmarks.cli._options import with_groups
from erm_benchmarks.scoring.table import print_table, say
from erm_gym import InputError, Scenario, Shift, load_scenario
from erm_gym.errors import require
from erm_gym.records.options import ReadOptions

if TYPE_CHECKING:
    from erm_benchmarks.validation.checks import Check


@with_groups
def command(
    env: Annotated[list[str], typer.Option(metavar="CITY", help="A service fitted to one period. Give two or more.")],
    calls: Annotated[list[Path], typer.Option(metavar="FILE", help="The calls that each was fitted to, in order.")],
    flags: ReadOptions,
) -> None:
    """Check each period's model on every other period's calls and roster, beside "the same as the fitted days"."""
    require("polars", "city")
    from erm_benchmarks.building.service.other_roster import with_roster
    from erm_benchmarks.planning.crews import Crews
    from erm_benchmarks.report.validation_tables import CHECK_HEADER, check_rows
    from erm_benchmarks.studies.fleet_check import check_fleet
    from erm_benchmarks.studies.validation import on_fitted_days
    from erm_benchmarks.validation.checks import level_errors
    from erm_gym.records.recorded import Recorded, read_recorded

    if len(env) < 2 or len(env) != len(calls):
        raise InputError("Give two or more --env, and after each the --calls that it was fitted to.")
    scenarios, console, rows = [load_scenario(each) for each in env], Console(), []
    all_checks: list[Check] = []
    for name, scenario in zip(env, scenarios, strict=True):
        if not scenario.shifts or "responses" not in scenario.city._built_from:
            raise InputError(f"{name} has no roster, or no record of its days. Build it with --preset service.")
    for fitted, other in itertools.permutations(range(len(env)), 2):
        model, owner = scenarios[fitted], scenarios[other]
        # The file is read with the flags of the city that was built from it, and laid on the model's cells.
        recorded = read_recorded(
            [calls[other]], dataclasses.replace(model.city, _built_from=owner.city._built_from), flags
        )
        own = on_fitted_days(owner.city, recorded)
        if not own.any() or on_fitted_days(model.city, recorded)[own].any():
            raise InputError(
                f"{calls[other]} must hold the days that {env[other]} was fitted to, and {env[fitted]} was not. "
                "Give each --env its own --calls, in the same order."
            )
        recorded = Recorded(recorded.calls.keep(own, "not on the fitted days"), recorded.cell[own])
        staffed = with_roster(model, Crews(model, with_bases=False).completed(_shifts_for(model, owner)))
        checks = (check_fleet(staffed, recorded, 0.9) or {}).get("checks", [])
        ours, naive = level_errors(checks)
        if ours is None or naive is None:
            raise InputError(f"{env[fitted]} and {env[other]} need the same --priorities, and 100 calls of one.")
        say(console, f"\nFitted to {env[fitted]}, with the calls and the roster of {env[other]}", "bold")
        print_table(console, CHECK_HEADER, check_rows(checks))
        all_checks += checks
        rows.append((env[fitted], env[other], f"{ours:.1%}", f"{naive:.1%}", "model" if ours < naive else "guess"))
    say(console, "\nThe pairs in which a figure is within its tolerance", "bold")
    print_table(console, ("figure", "pairs", "expected if the\nmodel were true"), _tally(all_checks))
    say(console, "\nThe mean error of the medians and p90s", "bold")
    print_table(console, ("fitted to", "checked on", "model", "the same as\nthe fitted days", "closer"), rows, left=2)
    say(console, f"The model is closer in {sum(row[-1] == 'model' for row in rows)} of {len(rows)} pairs.")


def _tally(checks: "list[Check]") -> list[tuple[str, str, str]]:
    by_figure: dict[str, list[Check]] = {}
    for check in checks:  # the number of districts that are judged differs between pairs
        by_figure.setdefault(re.sub(r"\d+ (?=district medians$)", "", check.label), []).append(check)
    return [
        (label, f"{sum(each.within for each in own)} of {len(own)}", f"{sum(each.chance for each in own):.1f}")
        for label, own in by_figure.items()
    ]


def _shifts_for(model: Scenario, owner: Scenario) -> list[Shift]:
    """The shifts of `owner` for use in `model`: bases go by name, and unit types stay only if both have the same."""
    alike = {each.name for each in model.unit_types} == {each.name for each in owner.unit_types}
    names = owner.city.depot_names
    return [
        dataclasses.replace(
            each, base=None if each.base is None else names[each.base], unit_type=each.unit_type if alike else None
        )
        for each in owner.shifts
    ]
