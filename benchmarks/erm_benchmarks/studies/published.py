"""The leaderboard in benchmarks/results."""

import functools
from pathlib import Path
from typing import Any

from erm_benchmarks.evaluation import contest, hold
from erm_benchmarks.runs.agents import agent_spec
from erm_benchmarks.runs.runner import Machines
from erm_benchmarks.runs.specs import env_spec
from erm_gym.cities import BUNDLED

_FAST = dict.fromkeys(("static", "best-static", "dmexclp", "compliance-table", "ppo", "lookahead"), 30)
_ON_A_BUDGET = {"lookahead,max_moves_12h=4": 30}
_TREES = dict.fromkeys(("low-level", "hierarchical", "hierarchical-forest", "centralized", "decentralized"), 10)
# Under a medical load an episode of tree search takes minutes, so only the paper's full planner runs, on one id.
EPISODES = dict.fromkeys(list(BUNDLED)[:4], _FAST | _TREES) | {
    "ERM-NashvilleEMS-v0": _FAST | _ON_A_BUDGET | {"hierarchical": 5},
    "ERM-Seattle-v0": _FAST | _ON_A_BUDGET,
}


def publish(folder: Path, machines: Machines) -> dict[str, Any]:
    spec = functools.cache(agent_spec)
    contests = [
        contest(env_spec(env), {spec(name): n for name, n in agents.items()}) for env, agents in EPISODES.items()
    ]
    return hold(contests, folder, machines, baseline="static")
