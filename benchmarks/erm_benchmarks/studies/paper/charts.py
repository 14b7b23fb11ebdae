"""The counterparts of the paper's Figures 6 to 9 and 11."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from erm_benchmarks.runs.runner import Entry
from erm_benchmarks.scoring.statistics import by_episode, mean_of, paired, pooled_calls
from erm_benchmarks.studies.paper import experiments as ex
from erm_benchmarks.studies.paper.claims import ESTIMATORS, estimator_errors

_COLOURS = {
    ex.STATIC: "#999999",
    ex.LOW_LEVEL: "#56B4E9",
    ex.QUEUE: "#0072B2",
    ex.FOREST: "#009E73",
    ex.BEST_STATIC: "#E69F00",
}
_MEDIANS = {"color": "black", "linewidth": 2}
_BOXES: dict[str, Any] = {"whis": (9, 91), "showfliers": False, "patch_artist": True, "medianprops": _MEDIANS}


def by_regions(runs: ex.Experiments, env: str) -> Figure:
    names = (*ex.BY_REGIONS[env], ex.BEST_STATIC)
    groups = {f"{count} regions": [runs.entry(env, name, count) for name in names] for count in runs.design.regions}
    return _responses(env, names, groups)


def by_failures(runs: ex.Experiments) -> Figure:
    names = (*ex.UNDER_FAILURES, ex.BEST_STATIC)
    groups = {f"{count} failed": [runs.entry(env, name) for name in names] for count, env in ex.FAILURES.items()}
    return _responses("ERM-NashvilleFailures-v0", names, groups)


def _responses(title: str, names: Sequence[str], groups: Mapping[str, list[Entry]]) -> Figure:
    """Box plots and means of the response times. In each group, the last entry must be `best-static`."""
    figure = Figure((10, 4), layout="constrained")
    spread, means = figure.subplots(1, 2)
    width = 0.8 / len(names)
    for column, entries in enumerate(groups.values()):
        for slot, (name, entry) in enumerate(zip(names, entries, strict=True)):
            x, seconds = column + (slot - (len(names) - 1) / 2) * width, pooled_calls(entry)["response_s"]
            place = {"positions": [x], "widths": 0.85 * width}
            spread.boxplot([seconds], boxprops={"facecolor": _COLOURS[name]}, **place, **_BOXES)
            difference = paired(by_episode(entry), by_episode(entries[-1]))
            half = np.ptp(difference.ci95) / 2 if difference.ci95 else 0
            marker = "osD^v"[list(_COLOURS).index(name)]
            label = name if column == 0 else None
            mean_s = mean_of(by_episode(entry))
            means.errorbar(x, mean_s, half, fmt=marker, color=_COLOURS[name], capsize=3, label=label)
    spread.set(title="(a) Quartiles; whiskers at the 9th and 91st percentiles", ylabel="Response time (s)")
    means.set(title="(b) Means; 95% intervals paired with best-static", ylabel="Mean response time (s)")
    for axes in (spread, means):
        axes.set_xticks(range(len(groups)), list(groups))
        axes.set_xlim(-0.5, len(groups) - 0.5)
        axes.title.set_fontsize(10)
        axes.grid(axis="y", alpha=0.3)
    figure.suptitle(title)
    figure.legend(loc="outside lower center", ncols=len(names), frameon=False)
    return figure


def estimators(runs: ex.Experiments) -> Figure:
    errors = estimator_errors(runs)
    figure = Figure((6.5, 4), layout="constrained")
    axes = figure.subplots()
    for slot, (label, colour) in enumerate(zip(ESTIMATORS.values(), ("#0072B2", "#56B4E9", "#009E73"), strict=True)):
        heights = [each[slot] for each in errors.values()]
        bars = axes.bar(np.arange(len(errors)) + 0.27 * (slot - 1), heights, 0.25, color=colour, label=label)
        axes.bar_label(bars, [f"{height:,.0f}" for height in heights], fontsize=8)
    axes.set_xticks(range(len(errors)), [f"{count} regions" for count in errors])
    axes.set(yscale="log", ylabel="Mean squared error (s²)", title="Estimates of a region's response time, held out")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
