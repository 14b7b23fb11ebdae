"""Run the experiments, then write their tables and figures."""

from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from erm_benchmarks.runs.runner import Machines, run_entries
from erm_benchmarks.runs.store import Store
from erm_benchmarks.studies.paper import charts, maps
from erm_benchmarks.studies.paper import experiments as ex
from erm_benchmarks.studies.paper.claims import Table, tables
from erm_benchmarks.text import as_markdown
from erm_gym import InputError
from erm_gym.output import Layout, Output
from erm_gym.pictures import as_image

_FIGURES = {f"figure-{number}.png": b"Matplotlib" for number in range(5, 12)}
_LAYOUT = Layout("reproduce", {"results.md": b"Written by `erm reproduce", **_FIGURES})


def reproduce(folder: Path, machines: Machines, quick: bool = False) -> list[Table]:
    output = Output(folder, _LAYOUT)
    runs = ex.Experiments(ex.QUICK if quick else ex.Design())
    run_entries(list(runs.entries.values()), Store(folder), machines)
    for entry in runs.entries.values():
        if entry.failure:
            raise InputError(f"{entry.agent.label} failed on {entry.env.label}: {entry.failure}")
    machines.tell("Drawing the figures.")
    found = tables(runs)
    page = [
        "# The paper's experiments, rerun",
        f"Written by `erm reproduce{' --quick' if quick else ''}`: {runs.design.episodes} episodes of "
        f"{runs.design.days:g} days. Times are seconds. Differences are paired by episode, with 95% intervals; "
        "negative is better. CPU is per epoch.",
        *(f"## {each.title}\n\n{as_markdown(each.header, each.rows).rstrip()}" for each in found),
    ]
    pictures = {}
    for number, caption, figure in _figures(runs):
        pictures[f"figure-{number}.png"] = as_image(figure)
        page.append(f"## Figure {number}: {caption}\n\n![{caption}](figure-{number}.png)")
    output.write({"results.md": "\n\n".join(page) + "\n", **pictures})
    return found


def _figures(runs: ex.Experiments) -> Iterator[tuple[int, str, Figure]]:
    city = runs.entry(ex.STATIONARY, ex.STATIC).env.scenario.city
    yield 5, "regions and demand", maps.regions_and_demand(city, ex.Design().regions)
    yield 6, "stationary rates", charts.by_regions(runs, ex.STATIONARY)
    yield 7, "spikes", charts.by_regions(runs, ex.SPIKES)
    yield 8, "roads and hospitals", charts.by_regions(runs, ex.ROADS)
    yield 9, "failures", charts.by_failures(runs)
    yield 10, "a failure and its answer", maps.failure_example(runs.entry(ex.FAILURES[1], ex.QUEUE))
    yield 11, "the two estimators", charts.estimators(runs)
