"""The paper's claims, each with its figure and ours."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from erm_agents.allocation.forest import surrogate
from erm_benchmarks.scoring.effort import effort
from erm_benchmarks.scoring.statistics import by_episode, mean_of, paired
from erm_benchmarks.studies.paper import experiments as ex
from erm_benchmarks.studies.paper.experiments import Experiments
from erm_benchmarks.text import with_interval

ESTIMATORS = {"queue_mse": "M/M/c wait", "queue_and_travel_mse": "M/M/c wait + travel", "forest_mse": "forest"}
Series = Sequence[float | None]


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def tables(runs: Experiments) -> list[Table]:
    return [_claims(runs), _every_scenario(runs), _hierarchy(runs), _estimators(runs)]


def estimator_errors(runs: Experiments) -> dict[int, list[float]]:
    """By number of regions, each estimator's held-out squared error on the road scenario, averaged over the regions."""
    scenario = runs.entry(ex.ROADS, ex.FOREST).env.scenario
    forests = {count: surrogate(scenario, count).regions for count in runs.design.regions}
    return {
        count: [float(np.mean([getattr(f, name) for f in forests[count]])) for name in ESTIMATORS] for count in forests
    }


def _difference(ours: Series, theirs: Series) -> str:
    return with_interval(*paired(ours, theirs))


def _claims(runs: Experiments) -> Table:
    def averaged(env: str, name: str, statistic: Callable[[np.ndarray], float] = np.mean) -> Series:
        each = [by_episode(runs.entry(env, name, count), statistic) for count in runs.design.regions]
        return [mean_of(episode) for episode in zip(*each, strict=True)]

    def quartile(env: str, name: str) -> Series:
        return averaged(env, name, lambda seconds: float(np.percentile(seconds, 75)))

    def at_best(env: str, name: str) -> Series:
        each = (by_episode(runs.entry(env, name, count)) for count in runs.design.regions)
        return min(each, key=lambda means: mean_of(means) or 0.0)

    def overall(env: str, name: str) -> Series:
        return by_episode(runs.entry(env, name))

    def in_outages(env: str, name: str) -> Series:
        return by_episode(runs.entry(env, name), outages_only=True)

    claims: list[tuple[str, float, Callable[[str, str], Series], str, str, str]] = [
        ("Stationary, mean", -7.5, averaged, ex.STATIONARY, ex.LOW_LEVEL, ex.STATIC),
        ("Stationary, upper quartile", -71, quartile, ex.STATIONARY, ex.LOW_LEVEL, ex.STATIC),
        ("Spikes", -18.6, averaged, ex.SPIKES, ex.LOW_LEVEL, ex.STATIC),
        ("Spikes", -21.6, averaged, ex.SPIKES, ex.QUEUE, ex.STATIC),
        ("Roads, best regions", -23, at_best, ex.ROADS, ex.FOREST, ex.STATIC),
        ("Roads, best regions", -6, at_best, ex.ROADS, ex.FOREST, ex.QUEUE),
        ("3 failures, all calls", -82, overall, ex.FAILURES[3], ex.QUEUE, ex.STATIC),
        ("3 failures, all calls", -22, overall, ex.FAILURES[3], ex.QUEUE, ex.LOW_LEVEL),
        ("3 failures, in the outages", -82, in_outages, ex.FAILURES[3], ex.QUEUE, ex.STATIC),
        ("3 failures, in the outages", -22, in_outages, ex.FAILURES[3], ex.QUEUE, ex.LOW_LEVEL),
    ]
    rows = [
        [f"{title}: {ours} against {theirs}", f"{paper:+g}"]
        + [_difference(series(env, ours), series(env, other)) for other in (theirs, ex.BEST_STATIC)]
        for title, paper, series, env, ours, theirs in claims
    ]
    return Table("The paper's claims", ["Claim", "Paper", "Ours", "Ours against best-static"], rows)


def _against_baselines(runs: Experiments, env: str, name: str) -> list[str]:
    ours, others = by_episode(runs.entry(env, name)), (ex.STATIC, ex.BEST_STATIC)
    return [f"{mean_of(ours):.1f}", *(_difference(ours, by_episode(runs.entry(env, other))) for other in others)]


def _every_scenario(runs: Experiments) -> Table:
    rows = [[env, *_against_baselines(runs, env, ex.QUEUE)] for env in (*ex.BY_REGIONS, *ex.FAILURES.values())]
    return Table("hierarchical in every scenario", ["Env", "Mean", "Against static", "Against best-static"], rows)


def _hierarchy(runs: Experiments) -> Table:
    rows = []
    for env in (ex.STATIONARY, ex.SPIKES):
        for name in (ex.QUEUE, *ex.FLAT):
            entry = runs.entry(env, name)
            cpu_ms = effort(entry, range(entry.episodes))["decision_cpu_ms"]
            versus = _difference(by_episode(entry), by_episode(runs.entry(env, ex.QUEUE)))
            rows.append([f"{env}: {name}", *_against_baselines(runs, env, name), versus, f"{cpu_ms:.1f}"])
    header = ["Planner", "Mean", "Against static", "Against best-static", "Against hierarchical", "CPU ms"]
    return Table("The case for hierarchy", header, rows)


def _estimators(runs: Experiments) -> Table:
    rows = [[str(count), *(f"{error:,.0f}" for error in errors)] for count, errors in estimator_errors(runs).items()]
    return Table("Squared error on held-out samples (s²)", ["Regions", *ESTIMATORS.values()], rows)
