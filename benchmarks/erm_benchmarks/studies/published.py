"""The leaderboard in benchmarks/results."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from erm_benchmarks.evaluation import run_and_report, runs_on
from erm_benchmarks.report.files import RESULTS, read_content
from erm_benchmarks.runs.agents import agent_spec
from erm_benchmarks.runs.runner import Machines
from erm_benchmarks.runs.seeds import Seeds
from erm_benchmarks.runs.specs import env_spec
from erm_benchmarks.runs.store import Store
from erm_gym.errors import InputError, check_names
from erm_gym.output import Output

_RULES = ("dmexclp", "expected-travel", "best-move", "compliance-table")
_FAST = dict.fromkeys(("static", "best-static", *_RULES, "lookahead", "generalist"), 30)
_PAPER, _MEDICAL = _FAST | {"ppo": 30, "hierarchical": 5, "centralized": 5}, _FAST | {"ppo": 30}
_OTHER_TREES = dict.fromkeys(("low-level", "hierarchical-forest", "decentralized"), 5)
_REGIONS = dict.fromkeys(("regions-ppo", "regions-constant", "regions-constant,ranked=false"), 30)
_SERVICE = _FAST | {"current": 30}
# Under a medical load an episode of tree search takes minutes, so it runs only under the paper's.
EPISODES = {
    "ERM-Nashville-v0": _PAPER | _OTHER_TREES | {"lookahead,max_moves_12h=0": 30},
    "ERM-NashvilleSpikes-v0": _PAPER | _REGIONS,
    "ERM-NashvilleFailures-v0": _PAPER,
    "ERM-NashvilleRoads-v0": _PAPER,
    "ERM-NashvilleEMS-v0": _MEDICAL | _REGIONS | {"lookahead,max_moves_12h=4": 30},
    "ERM-Seattle-v0": _MEDICAL,
    "ERM-SanFrancisco-v0": _SERVICE,
    "ERM-SanFranciscoDispatch-v0": _SERVICE,
    "ERM-SanFranciscoStrained-v0": _SERVICE,
    "ERM-SanFranciscoFull-v0": _SERVICE,
}


def publish(folder: Path, machines: Machines, key: int | None = None, only: Sequence[str] = ()) -> dict[str, Any]:
    """Sealed, unless a `key` repeats an earlier run. With `only`, the other ids keep their rows in `folder`."""
    check_names("env id", only, EPISODES)
    output, earlier = Output(folder, RESULTS, without=["calls.csv"]), read_content(folder) if only else None
    if earlier and (key is None or earlier["leaderboard"].get("key") != key):
        raise InputError(f"--env reruns a part of the leaderboard in {folder}. Give its --key, from leaderboard.json.")
    spec, seeds = functools.cache(agent_spec), Seeds(key=Store(folder).unrevealed_key() if key is None else key)
    env_runs = [
        runs_on(env_spec(env), {spec(name): n for name, n in agents.items()}, seeds)
        for env, agents in EPISODES.items()
        if env in only or not only
    ]
    return run_and_report(env_runs, output, machines, baseline="static", earlier=earlier)
