"""Wrappers of one env. They keep no state and read the env itself, so they stack in any order."""

from typing import Any, Self, cast

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from erm_gym.engine.codes import DISPATCH
from erm_gym.envs.env import Model
from erm_gym.envs.spaces import action_space
from erm_gym.errors import InputError, number
from erm_gym.model.generative import simulation_of
from erm_gym.scenario.scenario import Scenario
from erm_gym.wrappers.cloning import clone
from erm_gym.wrappers.dispatching.actions import check_agent_dispatches, chosen_orders, practice_depots
from erm_gym.wrappers.dispatching.candidates import CHOICES, Candidates, candidate_space, find_candidates, present_of
from erm_gym.wrappers.dispatching.reward import Owed
from erm_gym.wrappers.expected import check_by_rule, expected_reward
from erm_gym.wrappers.features import depot_features, feature_space
from erm_gym.wrappers.freed import open_depots, send_freed
from erm_gym.wrappers.scores import fill_best, score_space


def check_takes_actions(wrapper: object, inner: gym.Space, scenario: Scenario, dispatches: bool = False) -> None:
    """For an action wrapper, which either `dispatches` or places the responders."""
    if dispatches:
        check_agent_dispatches(type(wrapper).__name__, scenario)
    elif scenario.dispatch == "agent":
        raise InputError(
            f'{type(wrapper).__name__} places responders, and has no way to give the orders of dispatch="agent". Make '
            'the env with dispatch="divert" to leave the calls to the rule, or use DispatchChoice.'
        )
    if inner != action_space(scenario):
        raise InputError(
            f"{type(wrapper).__name__} needs the env's own actions, but got {inner}. Use one action wrapper."
        )


class _Wrapper(gym.Wrapper, RecordConstructorArgs):
    def __init__(self, env: gym.Env, **arguments: Any) -> None:
        if not isinstance(env, gym.Env) or not hasattr(env.unwrapped, "model"):
            raise InputError(
                f"{type(self).__name__} wraps one erm-gym env, not {env!r}. For gym.make_vec, use wrappers.vector."
            )
        RecordConstructorArgs.__init__(self, **arguments)
        gym.Wrapper.__init__(self, env)

    @property
    def model(self) -> Model:
        return self.unwrapped.model  # type: ignore[attr-defined]

    @property
    def scenario(self) -> Scenario:
        return self.model.scenario

    def clone(self, seed: int | None = None) -> Self:
        """The env's clone, under copies of all the wrappers from this one inwards."""
        return clone(self, seed)

    def action_masks(self) -> np.ndarray:
        """Those of the env or action wrapper inside."""
        return self.env.get_wrapper_attr("action_masks")()


class DepotScores(_Wrapper):
    """The action is a score from -1 to 1 for each depot, and `coverage.fill_best` fills the best. It always fits.

    With `power` 1, few responders move far; with 2, a gap is closed sooner by a chain of short moves.
    """

    def __init__(self, env: gym.Env, power: float = 1.0) -> None:
        super().__init__(env, power=power)
        check_takes_actions(self, env.action_space, self.scenario)
        self._power = number("power", power, 1, 4)
        self.action_space = score_space(self.scenario.city.depots)

    def step(self, action: Any) -> Any:
        model = self.model
        return self.env.step(fill_best(model.scenario, model.observation(), action, self._power))

    def action_masks(self) -> np.ndarray:
        """(depots,): those whose score counts, as they are not closed."""
        return self.scenario.city.depot_capacity > 0


class FreedResponder(_Wrapper):
    """The action is a depot for the responder that has just become free. At other epochs it has no effect.

    A depot that `action_masks` rules out leaves the responder with the one that it has.
    """

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        check_takes_actions(self, env.action_space, self.scenario)
        self.action_space = gym.spaces.Discrete(self.scenario.city.depots)

    def step(self, action: Any) -> Any:
        return self.env.step(send_freed(self.scenario, self.model.observation(), action))

    def action_masks(self) -> np.ndarray:
        """(depots,): where the other available responders leave a place."""
        return open_depots(self.scenario, self.model.observation())


class ExpectedResponseReward(_Wrapper):
    """For training: the reward is minus the response seconds expected over the demand map while the step ran.

    While nobody is available it is the sampled one. `info` gains `sampled_reward` and `expected_calls`. It must sit
    inside any wrapper that takes several steps at once.
    """

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        check_by_rule(simulation_of(self.model).scenario)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | {"sampled_reward": 0.0, "expected_calls": 0.0}

    def step(self, action: Any) -> Any:
        simulation = simulation_of(self.model)
        before = simulation.snapshot()
        observation, sampled, terminated, truncated, info = self.env.step(action)
        reward, calls = expected_reward(self.scenario, before, simulation.episode, sampled)
        info = info | {"sampled_reward": sampled, "expected_calls": float(calls[0])}
        return observation, float(reward[0]), terminated, truncated, info


class DepotFeatures(_Wrapper, gym.ObservationWrapper):
    """The observation is `coverage.depot_features`: a row for each depot, from 0 to 1."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self.observation_space = feature_space(self.scenario.city.depots)

    def observation(self, observation: Any) -> np.ndarray:
        model = self.model
        return depot_features(model.scenario, model.observation(), model.forecast())


class DispatchChoice(_Wrapper):
    """The action is one of 8 candidates for a dispatch epoch, and the observation says where each of them leads.

    Choice 0 leaves the calls to the rule, as does any that `action_masks` rules out. It is the only one at other
    epochs, where the idle responders follow today's practice, or `agent` if one is given.
    """

    def __init__(self, env: gym.Env, agent: Any = None) -> None:
        super().__init__(env, agent=agent)
        check_takes_actions(self, env.action_space, self.scenario, dispatches=True)
        if agent is not None and (isinstance(agent, type) or not hasattr(agent, "act")):
            raise InputError(f'agent must be an agent, such as erm_agents.make("best-move"), not {agent!r}.')
        self._agent: Any = agent
        self._candidates: Candidates | None = None
        self.action_space, self.observation_space = gym.spaces.Discrete(CHOICES), candidate_space()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        info = self.env.reset(seed=seed, options=options)[1]
        if hasattr(self._agent, "reset"):
            self._agent.reset(self.model, int(self.np_random.integers(2**31)))
        return self._observe(), info

    def step(self, action: Any) -> Any:
        model, orders = self.model, chosen_orders(self._offered(), action)
        if self._agent is None or self._present.event == DISPATCH:
            depots = practice_depots(model.scenario, self._present)[0]
        else:
            depots = self._agent.act(model.observation(), model)[: model.scenario.responders]
        _, *outcome = self.env.step(np.append(depots, orders))
        return self._observe(), *outcome

    def action_masks(self) -> np.ndarray:
        """(8,): the choices that are possible, and that lead somewhere else than every earlier one."""
        return self._offered().allowed.copy()

    def _observe(self) -> np.ndarray:
        self._present = present_of(self.model)
        self._candidates = find_candidates(self.scenario, self._present).first()
        return self._candidates.features

    def _offered(self) -> Candidates:
        if self._candidates is None:  # the env was reset before it was wrapped
            self._observe()
        return cast(Candidates, self._candidates)


class DispatchReward(_Wrapper):
    """For training: a drive and its overtime are charged at the dispatch, and what chance alone decides is left out.

    An episode's return differs from the env's by an amount that its seed fixes, so both rank all policies alike.
    `info` gains `sampled_reward`. It must sit inside any wrapper that takes several steps at once.
    """

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        check_agent_dispatches(type(self).__name__, self.scenario)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | {"sampled_reward": 0.0}

    def step(self, action: Any) -> Any:
        simulation = simulation_of(self.model)
        owed = Owed(self.scenario, simulation.episode)
        observation, sampled, terminated, truncated, info = self.env.step(action)
        reward = float(owed.reward(simulation.episode, float(sampled))[0])
        return observation, reward, terminated, truncated, info | {"sampled_reward": sampled}
