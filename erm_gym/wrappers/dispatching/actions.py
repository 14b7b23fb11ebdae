"""From a choice among the candidates to the env's own action."""

from typing import Any

import numpy as np

from erm_gym.engine.codes import DISPATCH, END, SHIFT, START
from erm_gym.engine.compiling import kernel
from erm_gym.engine.episode import Episode
from erm_gym.engine.plans import plan_depots
from erm_gym.engine.structs import nth
from erm_gym.engine.world import Plan, World
from erm_gym.errors import InputError
from erm_gym.scenario.scenario import Scenario
from erm_gym.wrappers.dispatching.candidates import CHOICES, Candidates


def check_agent_dispatches(name: str, scenario: Scenario) -> None:
    if scenario.dispatch != "agent":
        raise InputError(
            f'{name} is for an agent that dispatches, and this scenario has dispatch="{scenario.dispatch}". '
            'Make the env with dispatch="agent", or use ERM-SanFranciscoDispatch-v0.'
        )


def chosen_orders(candidates: Candidates, choice: Any) -> np.ndarray:
    """(OPEN_CALLS,), after a batch's axis."""
    index, batch = np.asarray(choice), candidates.allowed.shape[:-1]
    if index.shape != batch or index.dtype.kind not in "iu" or index.min() < 0 or index.max() >= CHOICES:
        raise InputError(f"An action must be one choice for each env, from 0 to {CHOICES - 1}, not {choice!r}.")
    return candidates.orders[(*map(np.arange, batch), index)]


def practice_depots(scenario: Scenario, episodes: Episode) -> np.ndarray:
    """(batch, responders): where today's practice sends them."""
    depots = episodes.array("fleet")["depot"].copy()
    _follow_practice(scenario.world, episodes, scenario.world.practice, depots)
    return depots


@kernel(fixed_types=True)
def _follow_practice(world: World, episodes: Episode, plan: Plan, depots: np.ndarray) -> None:
    for row in range(len(depots)):
        event = nth(episodes, row).event
        if event in (START, SHIFT) or (len(plan.tables) and event not in (DISPATCH, END)):
            plan_depots(world, nth(episodes, row), plan, depots[row])
