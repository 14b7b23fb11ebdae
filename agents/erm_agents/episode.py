"""One episode's loop. It does the measuring; agents never report their own scores."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from erm_agents.agent import Agent, Observation
from erm_gym import ErmEnv


@dataclass(frozen=True, eq=False)
class Episode:
    calls: np.ndarray  # `env.call_log()`
    moves: int
    rejected_moves: int
    driven_m: float
    busy_s: float
    decisions: int  # calls of `act` after the first, which may compile or load code
    decision_cpu_s: float  # their total
    rejected_orders: int = 0
    rollouts: int | None = None  # the agent's `rollouts_run`, if it counts them
    overtime_s: float = 0.0
    hour_of_week: float | None = None  # at which it began; None in the files of the first release
    breaks_missed: int = 0
    breaks_taken: int = 0


def run_episode(
    env: ErmEnv,
    agent: Agent,
    seed: int,
    *,
    options: dict[str, Any] | None = None,
    on_epoch: Callable[[Observation, dict[str, Any]], None] | None = None,
) -> Episode:
    """Run `agent` from `env.reset(seed=seed, options=options)` to the end, calling `on_epoch` at every epoch."""
    observation, info = env.reset(seed=seed, options=options)
    model, hour = env.model, float(observation["hour_of_week"][0])
    if hasattr(agent, "reset"):
        # Not the episode's seed, with which an agent's own simulation would replay the very calls that are to come.
        agent.reset(model, int(np.random.SeedSequence(seed).generate_state(1)[0] >> 1))
    decisions, cpu_s, rejected, impossible = 0, 0.0, 0, 0
    while True:
        if on_epoch:
            on_epoch(observation, info)
        if info["event"] == "end":
            break
        began = time.process_time()
        action = agent.act(observation, model)
        if info["event"] != "start":
            decisions, cpu_s = decisions + 1, cpu_s + time.process_time() - began
        observation, _, _, _, info = env.step(action)
        rejected, impossible = rejected + info["rejected_moves"], impossible + info.get("rejected_orders", 0)
    totals, rollouts = env.totals(), getattr(agent, "rollouts_run", None)
    effort = int(totals["moves"]), rejected, totals["driven_m"], totals["busy_s"]
    counted = rollouts if type(rollouts) is int else None
    crews = totals["overtime_s"], hour, int(totals["breaks_missed"]), int(totals["breaks_taken"])
    return Episode(env.call_log(), *effort, decisions, cpu_s, impossible, counted, *crews)
