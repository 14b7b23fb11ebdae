"""The env that `generalist` learns on: episodes of several cities side by side, in which a step takes one offer."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from erm_agents.generalist.offers import OFFERS, ORDERS
from erm_agents.generalist.survey import COLUMNS, TURNS, accept, survey
from erm_agents.generalist.town import FORECAST_S, Town, town_of
from erm_agents.rl.discount import within_step
from erm_gym import Scenario
from erm_gym.kernels.compiling import direct, kernel
from erm_gym.kernels.layout import WEEK_HOURS, World
from erm_gym.wrappers.expected import call_cost, expected_response

_DAYS = 365  # longer than any round of training


class Rehearsal:
    """Episodes of one city, which begin at hours spread over the week.

    Their cost is the expected score above par, with the moves' price. Par depends on how many are available, which
    orders hardly change, so it takes out noise and leaves the best policy as it is. Calls that find nobody are left
    out.
    """

    def __init__(self, scenario: Scenario, episodes: int, seed: int) -> None:
        self.scenario = scenario = scenario.by_rule.replace(days=_DAYS)
        self.town = town_of(scenario)
        envs: Any = gym.make_vec("ERM-Custom-v0", episodes, scenario=scenario)
        envs.reset(seed=seed)
        for index, hour in enumerate(np.random.default_rng(seed).uniform(0, WEEK_HOURS, episodes)):
            envs.reset(options={"reset_mask": np.arange(episodes) == index, "hour_of_week": hour})
        self._batch = envs.batch()
        self._actions, self._turns = envs.observation()["depot"].copy(), np.zeros(episodes, np.int64)
        self._offers, self._par_s = np.empty((episodes, OFFERS, ORDERS, 2), np.int64), np.empty(episodes)
        self._look()

    def step(self, choices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Returns the cost of the calls and of the moves, the calls expected, and the seconds that passed."""
        scenario, batch = self.scenario, self._batch
        _accept_all(scenario.world, self._seen, self._offers, np.array(choices, np.int64), self._actions)
        self._turns = np.where(choices == 0, 0, (self._turns + 1) % TURNS)
        before, resting = batch.snapshot(), self._turns > 0
        observation, _, (_, elapsed_s, _) = batch.step(self._actions, resting)
        self._actions = np.where(resting[:, None], self._actions, observation["depot"])
        effort_s, (fixed_s, pace) = batch.clocks["effort_s"] - before[0]["effort_s"], call_cost(scenario)
        seconds, calls, covered = expected_response(scenario, before, (batch.clocks, batch.fleets))
        above_s = covered * (seconds.sum(axis=1, dtype=np.float64) - calls * (fixed_s + pace * self._par_s))
        self._look()
        return above_s, effort_s, calls, elapsed_s

    def _look(self) -> None:
        clocks, self._seen = self._batch.seen()
        self.figures = np.empty((len(clocks), OFFERS, COLUMNS), np.float32)
        state = clocks, self._seen, self._batch.forecast(FORECAST_S), self._actions, self._turns
        _survey_all(self.scenario.world, self.town, state, self._offers, self.figures, self._par_s)


class Practice(VectorEnv):
    """Each full reset draws new `cities`. Rewards are in each city's own unit, so that all count alike."""

    def __init__(self, cities: Callable[[int], Sequence[Scenario]], num_envs: int, horizon_s: float) -> None:
        self._cities, self._horizon_s, self.num_envs = cities, horizon_s, num_envs
        self.single_observation_space = gym.spaces.Box(-np.inf, np.inf, (OFFERS, COLUMNS))
        self.single_action_space = gym.spaces.Discrete(OFFERS)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict[str, Any]]:
        cities = self._cities(seed[0])
        each = self.num_envs // len(cities)
        self._rehearsals = [Rehearsal(city, each, seed[index * each]) for index, city in enumerate(cities)]
        return self._figures(), {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        choices = np.reshape(actions, (len(self._rehearsals), -1))
        outcomes = [rehearsal.step(own) for rehearsal, own in zip(self._rehearsals, choices, strict=True)]
        above_s, effort_s, _, elapsed_s = np.concatenate(outcomes, axis=1)
        units_s = np.repeat([rehearsal.town.cost_s for rehearsal in self._rehearsals], choices.shape[1])
        rewards = -(above_s * within_step(elapsed_s, self._horizon_s) + effort_s) / units_s
        never = np.zeros(self.num_envs, np.bool_)
        return self._figures(), rewards, never, never, {"elapsed": elapsed_s}

    def _figures(self) -> np.ndarray:
        return np.concatenate([rehearsal.figures for rehearsal in self._rehearsals])


def above_par_s(scenario: Scenario, choose: Callable[[np.ndarray], np.ndarray], calls: float, seed: int) -> float:
    """The score above par of a policy, over about that many calls."""
    rehearsal = Rehearsal(scenario, 16, seed)
    left_s = np.full(16, min(calls / 16 / scenario.calls_per_hour * 3600, (_DAYS - 1) * 86_400))
    total_s, total = 0.0, 1e-9
    while (running := left_s > 0).any():
        above_s, effort_s, expected, elapsed_s = rehearsal.step(np.where(running, choose(rehearsal.figures), 0))
        total_s, total = total_s + (above_s + effort_s) @ running, total + expected @ running
        left_s -= elapsed_s
    return float(total_s / total / scenario.mean_weight)


@direct
@kernel(allocates=True)
def _survey_all(
    world: World, town: Town, state: tuple[np.ndarray, ...], offers: np.ndarray, figures: np.ndarray, par_s: np.ndarray
) -> None:
    clocks, seen, rates, actions, turns = state
    for i in range(len(clocks)):
        par_s[i] = survey(world, town, clocks[i], seen[i], rates[i], actions[i], turns[i], offers[i], figures[i])


@direct
@kernel(allocates=True)
def _accept_all(world: World, seen: np.ndarray, offers: np.ndarray, choices: np.ndarray, actions: np.ndarray) -> None:
    for row in range(len(choices)):
        accept(world, seen[row], offers[row, choices[row]], actions[row])
