"""Agents for erm-gym: baselines, the paper's planners and our own."""

from erm_agents.agent import Agent
from erm_agents.allocation.high_level import HighLevelPlanner
from erm_agents.episode import Episode, run_episode
from erm_agents.registry import make, names
from erm_agents.rl.policies import from_parallel_policy, from_policy

__all__ = [
    "Agent",
    "Episode",
    "HighLevelPlanner",
    "from_parallel_policy",
    "from_policy",
    "make",
    "names",
    "run_episode",
]
