"""Run, score, write: the three steps of a benchmark."""

import contextlib
import dataclasses
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import filelock

import erm_gym
from erm_agents.rl.ppo import has_weights
from erm_benchmarks.report.content import report_content
from erm_benchmarks.report.files import write_report
from erm_benchmarks.runs.agents import AgentSpec, agent_spec
from erm_benchmarks.runs.runner import DEFAULT_TIMEOUT_S, Entry, Machines, run_entries
from erm_benchmarks.runs.sources import code_digest
from erm_benchmarks.runs.specs import EnvSpec, env_spec
from erm_benchmarks.runs.store import Store
from erm_benchmarks.runs.tasks import FIRST_SEED, MAX_EPISODES
from erm_benchmarks.scoring import files
from erm_benchmarks.scoring.rows import YARDSTICK, Contest, score
from erm_gym.errors import InputError, flag, number

DEFAULT_ENV = "ERM-Nashville-v0"
DEFAULT_AGENTS = ("static", "best-static", "hierarchical", "dmexclp", "compliance-table", "lookahead")
DEFAULT_EPISODES = 5
DEFAULT_THRESHOLD_S = 480.0
_REFERENCE = "erm_agents.baselines.instant"

EnvSource = str | os.PathLike[str] | erm_gym.Scenario


def evaluate(
    envs: EnvSource | Sequence[EnvSource] = DEFAULT_ENV,
    agents: Any = None,
    *,
    baseline: str | None = None,
    episodes: int | None = None,
    days: float | None = None,
    seed: int = 0,
    calls: str | os.PathLike[str] | None = None,
    threshold_s: float = DEFAULT_THRESHOLD_S,
    out: str | os.PathLike[str] | None = None,
    export_calls: bool = False,
    reuse: bool = False,
    workers: int | None = None,
    cluster: str | None = None,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    progress: bool = False,
) -> dict[str, Any]:
    """What `erm benchmark` does; returns the content of leaderboard.json. Without `out`, no file is kept.

    `agents` is one agent, a list of them, or a mapping from names to them. Each is a SPEC, a class, a function that
    returns an agent, or an agent, which is copied for each episode. `episodes` is 5, or in a replay all its windows.
    """
    machines = Machines(workers=workers, cluster=cluster, timeout_s=timeout_s, progress=flag("progress", progress))
    export_calls, reuse = flag("export_calls", export_calls), flag("reuse", reuse)
    number("threshold_s", threshold_s, 0, 86_400, above=True)
    specs = _agent_specs(DEFAULT_AGENTS if agents is None else agents, baseline)
    sources = list(dict.fromkeys(envs if isinstance(envs, list | tuple) else [envs]))
    if not sources:
        raise InputError("Give at least one env.")
    contests: list[Contest] = []
    for source in sources:
        env = env_spec(source, days, calls)  # type: ignore[arg-type]
        if any(env.label == other.env.label for other in contests):
            env = dataclasses.replace(env, label=f"{env.label} ({len(contests) + 1})")
        trained = [agent_spec("ppo")] if agents is None and baseline != "ppo" and has_weights(env.scenario) else []
        contests.append(contest(env, dict.fromkeys(specs + trained, _episodes(env, episodes)), seed))
    with tempfile.TemporaryDirectory() if out is None else contextlib.nullcontext(out) as folder:
        return hold(contests, Path(folder), machines, baseline, threshold_s, export_calls, reuse)


def contest(env: EnvSpec, episodes: Mapping[AgentSpec, int], seed: int = 0) -> Contest:
    """These agents on `env`, each for its number of episodes, and the instant-relocation reference."""
    instant = dataclasses.replace(env, scenario=env.scenario.replace(instant_moves=True))
    best_depots = AgentSpec("reference", code_digest(_REFERENCE), f"{_REFERENCE}:BestDepots")
    entries = [Entry(env, agent, count, seed) for agent, count in episodes.items()]
    return Contest(env, entries, Entry(instant, best_depots, max(episodes.values()), seed))


def hold(
    contests: list[Contest],
    folder: Path,
    machines: Machines,
    baseline: str | None = None,
    threshold_s: float = DEFAULT_THRESHOLD_S,
    export_calls: bool = False,
    reuse: bool = False,
) -> dict[str, Any]:
    entries = [entry for each in contests for entry in [*each.entries, each.reference]]
    run_entries(entries, Store(folder), machines, reuse)
    seed = contests[0].reference.seed
    leaderboard = {
        "format": files.FORMAT,
        "version": erm_gym.__version__,
        "seed": seed,
        "first_episode_seed": FIRST_SEED + seed * MAX_EPISODES,
        "baseline": baseline,
        "threshold_s": threshold_s,
        "rows": score(contests, baseline, threshold_s),
    }
    with filelock.FileLock(folder / "episodes" / ".lock"):  # the files of two runs are never mixed
        files.write_leaderboard(folder, leaderboard)
        write_report(folder, report_content(leaderboard, contests))
        if export_calls:
            files.write_calls(folder, contests)
    return leaderboard


def _agent_specs(agents: Any, baseline: str | None) -> list[AgentSpec]:
    if isinstance(agents, Mapping):
        specs = [agent_spec(agent, str(name)) for name, agent in agents.items()]
    else:
        given = agents if isinstance(agents, list | tuple) else [agents]
        specs = [agent_spec(agent) for index, agent in enumerate(given) if agent not in given[:index]]
    labels = [spec.label for spec in specs]
    if len(set(labels)) < len(labels) or any(spec.label == YARDSTICK != spec.target for spec in specs):
        raise InputError("Two agents have the same name. Give a mapping from names of your own to agents.")
    return specs + [agent_spec(name) for name in dict.fromkeys([YARDSTICK, baseline]) if name and name not in labels]


def _episodes(env: EnvSpec, asked: int | None) -> int:
    if env.replay is None:
        return DEFAULT_EPISODES if asked is None else asked
    if asked is not None and asked > env.replay.windows:
        raise InputError(
            f"The recorded calls fill {env.replay.windows} episodes of {env.scenario.days:g} days, not {asked}. "
            "Ask for fewer episodes or days."
        )
    return env.replay.windows if asked is None else asked
