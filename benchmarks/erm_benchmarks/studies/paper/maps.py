"""The counterparts of the paper's Figures 5 and 10."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from erm_benchmarks.runs.runner import Entry
from erm_gym import City, ErmEnv, State
from erm_gym.pictures import draw_cells

_REGION_COLOURS = np.array(["#F5D999", "#BBE1F6", "#99D8C7", "#F9F4B3", "#EBC9DC", "#EEBF99", "#D0D0D0"])
_MAX_DAYS = 30


def regions_and_demand(city: City, counts: Sequence[int]) -> Figure:
    figure = Figure((3.3 * (len(counts) + 1), 3.7), layout="constrained")
    *panels, demand = figure.subplots(1, len(counts) + 1)
    for axes, count in zip(panels, counts, strict=True):
        _cells(axes, city, f"{count} regions", facecolors=_REGION_COLOURS[city.regions(count)])
        axes.plot(*city.cell_xy[city.depot_cell].T, "k^", markersize=4, label="depot" if axes is panels[0] else None)
    _cells(demand, city, "", facecolors="#F2F2F2")
    yearly = np.ma.masked_equal(city.mean_calls_per_hour * 8766, 0)
    figure.colorbar(_cells(demand, city, "Calls a year", array=yearly, norm=LogNorm(), cmap="viridis"), shrink=0.7)
    figure.legend(loc="outside lower left", frameon=False)
    return figure


def failure_example(entry: Entry) -> Figure:
    """The first failure that the entry's agent answers with a transfer between regions, or else the last one seen."""
    scenario = entry.env.scenario
    city, region, depot_xy = scenario.city, scenario.depot_region, scenario.city.cell_xy[scenario.city.depot_cell]
    state, action = _transfer_after_failure(entry)
    figure = Figure((9, 4.9), layout="constrained")
    panels = figure.subplots(1, 2)
    for axes, title, depots in zip(
        panels, ("A responder fails", "The planner's answer"), (state.depot, action), strict=True
    ):
        _cells(axes, city, title, facecolors=_REGION_COLOURS[scenario.cell_region])
        axes.plot(*depot_xy.T, "s", color="black", fillstyle="none", markersize=8, markeredgewidth=0.6, label="depot")
        axes.plot(*depot_xy[depots[~state.failed]].T, "o", color="#0072B2", markersize=5, label="responder's depot")
        axes.plot(*state.position[state.failed].T, "X", color="#D55E00", markersize=10, label="failed")
    for responder in np.flatnonzero((action != state.depot) & ~state.failed):
        old, new = state.depot[responder], action[responder]
        arrow = {"arrowstyle": "-|>", "color": "black", "linewidth": 2.2 if region[old] != region[new] else 0.7}
        panels[1].annotate("", depot_xy[new], depot_xy[old], arrowprops=arrow)
    panels[1].plot([], [], color="black", linewidth=2.2, label="transfer between regions")
    panels[1].plot([], [], color="black", linewidth=0.7, label="move within one")
    figure.legend(*panels[1].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure


def _transfer_after_failure(entry: Entry) -> tuple[State, np.ndarray]:
    env, agent = ErmEnv(entry.env.scenario, days=_MAX_DAYS), entry.agent.build()
    observation, info = env.reset(seed=entry.tasks[0].episode_seed)
    region = env.scenario.depot_region
    while info["event"] != "end":
        action = agent.act(observation, env.model)
        if info["event"] == "failure":
            state, answer = env.model.state, action
            if (region[answer] != region[state.depot])[~state.failed].any():
                break
        observation, *_, info = env.step(action)
    return state, answer


def _cells(axes: Axes, city: City, title: str, **style: Any) -> PolyCollection:
    axes.set_title(title)
    axes.set_axis_off()
    return draw_cells(axes, city, linewidths=0, antialiased=False, **style)
