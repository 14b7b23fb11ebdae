"""Run, score, write: the three steps of a benchmark."""

import contextlib
import dataclasses
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import erm_gym
from erm_agents.rl.ppo import has_weights
from erm_benchmarks.report.content import report_content
from erm_benchmarks.report.files import RESULTS, report_files
from erm_benchmarks.report.merging import merged
from erm_benchmarks.runs.agents import AgentSpec, agent_spec
from erm_benchmarks.runs.runner import DEFAULT_TIMEOUT_S, Entry, Machines, run_entries
from erm_benchmarks.runs.seeds import PUBLIC, Seeds
from erm_benchmarks.runs.sources import code_digest
from erm_benchmarks.runs.specs import EnvSpec, env_spec
from erm_benchmarks.runs.store import Store
from erm_benchmarks.scoring import files
from erm_benchmarks.scoring.rows import BEST_STATIC, EnvRuns, score
from erm_benchmarks.scoring.survival import with_surviving_gains
from erm_gym.errors import InputError, flag, number
from erm_gym.output import Output

DEFAULT_ENV = "ERM-Nashville-v0"
DEFAULT_AGENTS = (
    "static",
    "best-static",
    "hierarchical",
    "dmexclp",
    "expected-travel",
    "best-move",
    "compliance-table",
    "lookahead",
    "generalist",
)
DEFAULT_EPISODES = 5
DEFAULT_THRESHOLD_S = 480.0
_TREE_SEARCH = "hierarchical"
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
    sealed: bool = False,
    key: int | None = None,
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
    `sealed` draws the episodes by a secret key, which the result then shows; `key` repeats such a run.
    """
    machines = Machines(workers=workers, cluster=cluster, timeout_s=timeout_s, progress=flag("progress", progress))
    export_calls, reuse = flag("export_calls", export_calls), flag("reuse", reuse)
    seeds = Seeds(seed, 0 if flag("sealed", sealed) and key is None else key)  # checked before a key is drawn
    number("threshold_s", threshold_s, 0, 86_400, above=True)
    specs = _agent_specs(DEFAULT_AGENTS if agents is None else agents, baseline)
    sources = list(dict.fromkeys(envs if isinstance(envs, list | tuple) else [envs]))
    if not sources:
        raise InputError("Give at least one env.")
    episodes_by_env: dict[EnvSpec, dict[AgentSpec, int]] = {}
    for source in sources:
        env = env_spec(source, days, calls)  # type: ignore[arg-type]
        if any(env.label == other.label for other in episodes_by_env):
            env = dataclasses.replace(env, label=f"{env.label} ({len(episodes_by_env) + 1})")
        trained = [agent_spec("ppo")] if agents is None and baseline != "ppo" and has_weights(env.scenario) else []
        # A tree search whose rollouts need the event loop takes many minutes for an episode, so it must be asked for.
        slow = [] if agents is not None or baseline == _TREE_SEARCH or env.scenario.world.in_order else [_TREE_SEARCH]
        chosen = [spec for spec in specs if spec.label not in slow]
        episodes_by_env[env] = dict.fromkeys(chosen + trained, _episodes(env, episodes))
    with tempfile.TemporaryDirectory() if out is None else contextlib.nullcontext(out) as folder:
        inputs = [path for env in episodes_by_env for path in env.inputs]
        inputs += [Path(path) for spec in specs for path in spec.option_paths if os.path.isfile(path)]
        unwritten = [] if export_calls else ["calls.csv"]
        unwritten += [] if any(env.scenario.city.district_names for env in episodes_by_env) else ["districts.csv"]
        output = Output(Path(folder), RESULTS, inputs, unwritten)
        if sealed and key is None:
            seeds = Seeds(key=Store(output.folder).unrevealed_key())
        env_runs = [runs_on(env, counts, seeds) for env, counts in episodes_by_env.items()]
        return run_and_report(env_runs, output, machines, baseline, threshold_s, export_calls, reuse)


def runs_on(env: EnvSpec, episodes: Mapping[AgentSpec, int], seeds: Seeds = PUBLIC) -> EnvRuns:
    """These agents on `env`, each for its number of episodes, and the instant-relocation reference."""
    instant = dataclasses.replace(env, scenario=env.scenario.by_rule.replace(instant_moves=True))
    best_depots = AgentSpec("reference", code_digest(_REFERENCE), f"{_REFERENCE}:BestDepots")
    entries = [Entry(env, agent, count, seeds) for agent, count in episodes.items()]
    return EnvRuns(env, entries, Entry(instant, best_depots, max(episodes.values()), seeds))


def run_and_report(
    env_runs: list[EnvRuns],
    output: Output,
    machines: Machines,
    baseline: str | None = None,
    threshold_s: float = DEFAULT_THRESHOLD_S,
    export_calls: bool = False,
    reuse: bool = False,
    earlier: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """`earlier` is the content of a report, whose other envs are kept."""
    entries = [entry for each in env_runs for entry in [*each.entries, each.reference]]
    store, seeds = Store(output.folder), env_runs[0].reference.seeds
    run_entries(entries, store, machines, reuse)
    leaderboard = {
        "format": files.FORMAT,
        "version": erm_gym.__version__,
        "seed": seeds.seed if seeds.key is None else None,
        "key": seeds.key,
        "first_episode_seed": seeds.of(0),
        "baseline": baseline,
        "threshold_s": threshold_s,
        "rows": score(env_runs, baseline, threshold_s),
    }
    exported = {"calls.csv": files.calls_csv(env_runs)} if export_calls else {}
    content = report_content(leaderboard, env_runs)
    content = merged(earlier, content) if earlier else content
    content["leaderboard"] = with_surviving_gains(content["leaderboard"])
    output.write({**files.leaderboard_files(content["leaderboard"]), **report_files(content), **exported})
    store.reveal(seeds.key)
    return content["leaderboard"]


def _agent_specs(agents: Any, baseline: str | None) -> list[AgentSpec]:
    if isinstance(agents, Mapping):
        specs = [agent_spec(agent, str(name)) for name, agent in agents.items()]
    else:
        given = agents if isinstance(agents, list | tuple) else [agents]
        specs = [agent_spec(agent) for index, agent in enumerate(given) if agent not in given[:index]]
    labels = [spec.label for spec in specs]
    if len(set(labels)) < len(labels) or any(spec.label == BEST_STATIC != spec.target for spec in specs):
        raise InputError("Two agents have the same name. Give a mapping from names of your own to agents.")
    return specs + [agent_spec(name) for name in dict.fromkeys([BEST_STATIC, baseline]) if name and name not in labels]


def _episodes(env: EnvSpec, asked: int | None) -> int:
    if env.replay is None:
        return DEFAULT_EPISODES if asked is None else asked
    if asked is not None and asked > env.replay.windows:
        raise InputError(
            f"The recorded calls fill {env.replay.windows} episodes of {env.scenario.days:g} days, not {asked}. "
            "Ask for fewer episodes or days."
        )
    return env.replay.windows if asked is None else asked
