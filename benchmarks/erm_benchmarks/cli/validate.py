"""`erm validate`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from erm_benchmarks.cli._reading import Column, Crs, DateOrder, Sheet, Where, print_account, print_warnings
from erm_benchmarks.scoring.table import print_table, say
from erm_benchmarks.text import with_interval
from erm_gym import load_scenario
from erm_gym.storage import write_atomically

_DEPOTS_HELP = "The depots' file, for exact distances in the bands. Default: the centres of their cells."


def command(
    env: Annotated[str, typer.Option(metavar="ID", help="An env id or a scenario's path.")],
    calls: Annotated[Path, typer.Option(metavar="FILE", help="Calls that the city was not fitted to.")],
    depots: Annotated[Path | None, typer.Option(metavar="FILE", help=_DEPOTS_HELP)] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the figures and the plot.")] = Path(
        "erm-results"
    ),
    column: Column = None,
    where: Where = None,
    sheet: Sheet = None,
    crs: Crs = None,
    date_order: DateOrder = None,
) -> None:
    """Check a city's rates and response times against later calls."""
    from erm_benchmarks.studies import validation
    from erm_gym.records.options import ReaderFlags
    from erm_gym.records.recorded import read_recorded
    from erm_gym.records.sites import read_sites

    flags = ReaderFlags(column=column or (), where=where or (), sheet=sheet or (), crs=crs, date_order=date_order)
    scenario = load_scenario(env)
    city = scenario.city
    depot_xy = city.cell_xy[city.depot_cell]
    if depots:
        depot_xy = city.to_xy(*read_sites(depots, flags.about("depots"), city.to_degrees(depot_xy)).degrees.T.tolist())
    recorded = read_recorded(calls, city, flags.about("calls"))
    responses = validation.replay_responses(scenario, recorded, depot_xy)
    figures = {"format": 1, "env": env, "rates": validation.rate_gain(city, recorded)}
    figures["response_s"] = responses.figures() if responses else None
    write_atomically(out / "validation.json", json.dumps(figures, indent=2) + "\n")
    print_account(console := Console(), recorded.calls.account)
    _print_figures(console, figures)
    if responses:
        write_atomically(out / "validation.png", validation.draw(responses, city.name))
    say(console, f"\nWrote {out / 'validation.json'}{' and validation.png' if responses else ''}.")
    print_warnings(recorded.calls.account.warnings)


def _print_figures(console: Console, figures: dict[str, Any]) -> None:
    rates, responses = figures["rates"], figures["response_s"]
    say(
        console,
        f"\nLog-likelihood of the rates over constant ones, per 1,000 calls: "
        f"{with_interval(rates['gain_per_1000_calls'], rates['ci95'])}; "
        f"better in {rates['weeks_better']} of {rates['weeks']} weeks.",
    )
    if responses is None:
        say(console, "The file has too few response times. Name them with --column arrived=NAME or response=NAME.")
        return
    say(console, f"\n{responses['calls']:,} responses in seconds, simulated with a free responder at every depot:")
    pairs = {name: (responses["recorded"][name], responses["simulated"][name]) for name in ("median", "p90")}
    pairs |= {f"median at {band['km']} km": (band["recorded"], band["simulated"]) for band in responses["bands"]}
    rows = [(name, f"{real:.0f}", f"{ours:.0f}", f"{ours / real - 1:+.1%}") for name, (real, ours) in pairs.items()]
    print_table(console, ("", "recorded", "simulated", "error"), rows)
