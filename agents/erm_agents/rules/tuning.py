"""Choosing a rule's settings for a scenario by simulation, as its users would."""

from collections.abc import Callable
from typing import Any

from erm_agents.agent import Agent
from erm_agents.episode import run_episode
from erm_agents.fitted import fitted
from erm_gym import ErmEnv, Scenario

FIRST_TUNING_SEED = 900_000_000  # below every benchmark episode
_ROUNDS = (2_500, 7_500, 20_000)  # calls for a fleet of up to 26; the best quarter, and at least two, go on
_MAX_DAYS = 280

Settings = dict[str, Any]


def tuned(name: str, scenario: Scenario, rule: Callable[..., Agent], grid: list[Settings]) -> Settings:
    """The settings of `grid` with the least cost, found once per scenario and then cached."""
    if len(grid) == 1:
        return grid[0]
    essence = scenario.replace(days=1, regions=1, instant_moves=False, posting_table=None)
    return fitted(name, essence, __file__, lambda: _race(essence, rule, grid), extra=repr(grid))


def _race(scenario: Scenario, rule: Callable[..., Agent], grid: list[Settings]) -> Settings:
    totals = dict.fromkeys(range(len(grid)), 0.0)
    calls_per_day = 24 * scenario.calls_per_hour
    for stage, calls in enumerate(_ROUNDS):
        days = calls * min(1, 26 / scenario.responders) ** 2 / calls_per_day
        env = ErmEnv(scenario, days=min(days, _MAX_DAYS))
        for index in totals:
            episode = run_episode(env, rule(**grid[index]), FIRST_TUNING_SEED + stage)
            totals[index] += scenario.cost_s(episode.calls, episode.moves, episode.driven_m)
        totals = {index: totals[index] for index in sorted(totals, key=totals.__getitem__)[: max(2, len(totals) // 4)]}
    return grid[next(iter(totals))]
