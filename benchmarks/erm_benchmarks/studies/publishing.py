"""Rerunning the published leaderboard, or some of its ids."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from erm_benchmarks.bound.score import lower_bound
from erm_benchmarks.evaluation import DEFAULT_THRESHOLD_S, run_and_report, runs_on
from erm_benchmarks.report.files import RESULTS, read_content
from erm_benchmarks.runs.agents import agent_spec
from erm_benchmarks.runs.runner import Machines
from erm_benchmarks.runs.seeds import Seeds
from erm_benchmarks.runs.specs import env_spec
from erm_benchmarks.runs.store import Store
from erm_benchmarks.studies.published import EPISODES
from erm_gym.errors import InputError, check_names
from erm_gym.output import Output

_BASELINE = "static"


def publish(
    folder: Path, machines: Machines, key: int | None = None, only: Sequence[str] = (), episodes: int | None = None
) -> dict[str, Any]:
    """Sealed, unless a `key` repeats or extends an earlier run. With `only`, the other ids keep their rows."""
    check_names("env id", only, EPISODES)
    output = Output(folder, RESULTS, without=["calls.csv"])
    earlier = _kept(folder, only) if only and (folder / "leaderboard.json").exists() else None
    spec, seeds = functools.cache(agent_spec), Seeds(key=Store(folder).unrevealed_key() if key is None else key)
    env_runs = [
        runs_on(env_spec(env), {spec(name): n for name, n in _scaled(agents, episodes).items()}, seeds)
        for env, agents in EPISODES.items()
        if env in only or not only
    ]
    return run_and_report(env_runs, output, machines, baseline=_BASELINE, earlier=earlier)


def _scaled(agents: dict[str, int], episodes: int | None) -> dict[str, int]:
    """The slow agents, which are published with fewer episodes than the others, get no more than those."""
    if episodes is None:
        return agents
    return {name: episodes if n == max(agents.values()) else min(n, episodes) for name, n in agents.items()}


def _kept(folder: Path, rerun: Sequence[str]) -> dict[str, Any]:
    """The folder's report. A lower bound needs no episode, so kept rows of an unchanged scenario get this code's."""
    content = read_content(folder)
    board = content["leaderboard"]
    ids = {row["env"] for row in board["rows"]}
    is_sealed = board.get("key") is not None and not any(env["replay"] for env in content["envs"])
    is_alike = ids <= EPISODES.keys() and (board["baseline"], board["threshold_s"]) == (_BASELINE, DEFAULT_THRESHOLD_S)
    if not (is_sealed and is_alike):
        raise InputError(f"{folder} holds the results of another command than erm leaderboard. Choose another --out.")
    scenarios = (env_spec(env).scenario for env in ids - {*rerun})
    bounds = {scenario.fingerprint: lower_bound(scenario)._asdict() for scenario in scenarios}
    rows = [row | bounds.get(row.get("env_fingerprint"), {}) for row in board["rows"]]
    return content | {"leaderboard": board | {"rows": rows}}
