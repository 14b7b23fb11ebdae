"""`erm validate`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from erm_benchmarks.cli._options import with_groups
from erm_benchmarks.cli._summaries import print_report, print_warnings
from erm_benchmarks.scoring.table import print_table, say
from erm_benchmarks.text import with_interval
from erm_gym import InputError, load_scenario
from erm_gym.building.options import CallFiles
from erm_gym.errors import require
from erm_gym.output import Layout, Output
from erm_gym.records.options import ReadOptions

_LAYOUT = Layout(
    "validate",
    {
        "validation.json": b'"gain_per_1000_calls"',
        "validation.html": b"<b>erm-gym</b>",
        "validation.png": b"Matplotlib",
    },
)
_DEPOTS_HELP = "The depots' file, for exact distances in the bands. Default: the centres of their cells."
_STANDARD_HELP = "The share of calls that should be reached within their priority's target."


@with_groups
def command(
    env: Annotated[str, typer.Option(metavar="ID", help="An env id or a scenario's path.")],
    calls: CallFiles,
    flags: ReadOptions,
    depots: Annotated[Path | None, typer.Option(metavar="FILE", help=_DEPOTS_HELP)] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the page and figures.")] = Path("erm-results"),
    standard: Annotated[float, typer.Option(metavar="SHARE", help=_STANDARD_HELP)] = 0.9,
) -> None:
    """Check a city's rates and response times against recorded calls, at best later ones."""
    require("polars", "city")
    from erm_benchmarks.report import validation as page
    from erm_benchmarks.studies import fleet_check, validation
    from erm_gym.records.recorded import read_recorded
    from erm_gym.records.sites import read_sites

    if not 0 < standard <= 1:
        raise InputError(f"--standard is a share above 0 and up to 1, not {standard:g}. For 90%, write 0.9.")
    output = Output(out, _LAYOUT, [*calls, *filter(None, [depots])])
    scenario = load_scenario(env)
    city = scenario.city
    depot_xy = city.cell_xy[city.depot_cell]
    if depots:
        depot_xy = city.to_xy(*read_sites(depots, flags.about("depots"), city.to_degrees(depot_xy)).degrees.T.tolist())
    recorded = read_recorded(calls, city, flags)
    fleet = fleet_check.check_fleet(scenario, recorded, standard) if fleet_check.has_fleet(scenario) else None
    drives = None if fleet_check.has_fleet(scenario) else validation.replay_responses(scenario, recorded, depot_xy)
    figures = {
        "format": 1,
        "env": env,
        "fitted_share": validation.fitted_share(city, recorded),
        "rates": validation.rate_gain(city, recorded),
        "response_s": drives.figures() if drives else None,
        "fleet": fleet,
    }
    print_report(console := Console(), recorded.calls.report)
    _print_figures(console, figures)
    picture = page.draw_fleet(fleet, city.name) if fleet else None
    if drives:
        say(console, page.DRIVE_ONLY)
        picture = page.draw_drives(drives.seconds, drives.bands(), city.name)
    files: dict[str, bytes | str] = {"validation.json": json.dumps(figures, indent=2) + "\n"}
    if picture:
        files |= {"validation.png": picture, "validation.html": page.render(city.name, figures, picture)}
    output.write(files)
    more = f" and validation.png. Open {out / 'validation.html'}" if picture else ""
    say(console, f"\nWrote {out / 'validation.json'}{more}.")
    print_warnings(recorded.calls.report.warnings)


def _print_figures(console: Console, figures: dict[str, Any]) -> None:
    rates, responses = figures["rates"], figures["response_s"]
    say(
        console,
        f"\nLog-likelihood of the rates over constant ones, per 1,000 calls: "
        f"{with_interval(rates['gain_per_1000_calls'], rates['ci95'])}; "
        f"better in {rates['weeks_better']} of {rates['weeks']} weeks.",
    )
    if figures["fitted_share"]:
        say(console, f"{figures['fitted_share']:.0%} of the calls are on days that the city was fitted to.")
    if figures["fleet"]:
        _print_fleet(console, figures["fleet"])
        return
    if responses is None:
        say(console, "The file has too few response times. Name them with --column arrived=NAME or response=NAME.")
        return
    say(console, f"\n{responses['calls']:,} responses in seconds, simulated with a free responder at every depot:")
    pairs = {name: (responses["recorded"][name], responses["simulated"][name]) for name in ("median", "p90")}
    pairs |= {f"median at {band['km']} km": (band["recorded"], band["simulated"]) for band in responses["bands"]}
    _print_pairs(console, pairs)


def _print_fleet(console: Console, fleet: dict[str, Any]) -> None:
    say(console, f"\n{fleet['calls']:,} responses in seconds, simulated with the scenario's own shifts and practice:")
    pairs: dict[str, tuple[float, float]] = {}
    for each in fleet["priorities"]:
        rows = [("median", each, "median"), ("p90", each, "p90")]
        rows += [(f"median at {row['label']} load", row, "median") for row in each["by_load"]]
        pairs |= {
            f"{each['label']}: {label}": (row["recorded"][key], row["simulated"][key]) for label, row, key in rows
        }
    _print_pairs(console, pairs)
    for each in fleet["priorities"]:
        say(
            console,
            f"{each['label']}: {each['recorded']['within_target']:.0%} were reached within {each['target_s']:g} s. "
            f"The standard of {fleet['standard']:.0%} is {each['standard']}.",
        )


def _print_pairs(console: Console, pairs: dict[str, tuple[float, float]]) -> None:
    rows = [(name, f"{real:.0f}", f"{ours:.0f}", f"{ours / real - 1:+.1%}") for name, (real, ours) in pairs.items()]
    print_table(console, ("", "recorded", "simulated", "error"), rows)
