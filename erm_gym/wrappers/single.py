"""Wrappers of one env. They keep no state and read the env itself, so they stack in any order."""

from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from erm_gym.engine.codes import DISPATCH
from erm_gym.engine.episode import Episode
from erm_gym.envs.env import Model
from erm_gym.envs.spaces import action_space
from erm_gym.errors import InputError, number
from erm_gym.model.generative import simulation_of
from erm_gym.scenario.scenario import Scenario
from erm_gym.wrappers.cloning import clone
from erm_gym.wrappers.dispatching.actions import check_agent_dispatches, chosen_orders, practice_depots
from erm_gym.wrappers.dispatching.candidates import CHOICES, Candidates, candidate_space, find_candidates, present_of
from erm_gym.wrappers.dispatching.reward import ShapedReward
from erm_gym.wrappers.expected import ExpectedReward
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


class _Rewarding(_Wrapper):
    """Replaces the reward by one of `_kind`."""

    _kind: type[ExpectedReward | ShapedReward]

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self._kind.check(simulation_of(self.model).scenario)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | dict.fromkeys(["sampled_reward", *self._kind.figures], 0.0)

    def step(self, action: Any) -> Any:
        simulation = simulation_of(self.model)
        if not simulation.begun:
            return self.env.step(action)  # which raises
        opened = self._kind(self.scenario, simulation.episode)
        observation, sampled, terminated, truncated, info = self.env.step(action)
        reward, *figures = (float(each[0]) for each in opened.reward(simulation.episode, float(sampled)))
        info = info | {"sampled_reward": sampled} | dict(zip(opened.figures, figures, strict=True))
        return observation, reward, terminated, truncated, info


class ExpectedResponseReward(_Rewarding):
    """For training: the reward is minus the response seconds expected over the demand map while the step ran.

    While nobody is available it is the sampled one. `info` gains `sampled_reward` and `expected_calls`. It must sit
    inside any wrapper that takes several steps at once.
    """

    _kind = ExpectedReward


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
        self._kept: tuple[Episode, Candidates] | None = None
        self.action_space, self.observation_space = gym.spaces.Discrete(CHOICES), candidate_space()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        info = self.env.reset(seed=seed, options=options)[1]
        if hasattr(self._agent, "reset"):
            self._agent.reset(self.model, int(self.np_random.integers(2**31)))
        return self._observe(), info

    def step(self, action: Any) -> Any:
        model, (present, candidates) = self.model, self._candidates()
        orders = chosen_orders(candidates, action)
        if self._agent is None or present.event == DISPATCH:
            depots = practice_depots(model.scenario, present)[0]
        else:
            depots = self._agent.act(model.observation(), model)[: model.scenario.responders]
        _, *outcome = self.env.step(np.append(depots, orders))
        return self._observe(), *outcome

    def action_masks(self) -> np.ndarray:
        """(8,): the choices that are possible, and that lead somewhere else than every earlier one."""
        return self._candidates()[1].allowed.copy()

    def _observe(self) -> np.ndarray:
        self._kept = None
        return self._candidates()[1].features

    def _candidates(self) -> tuple[Episode, Candidates]:
        """With the present that they are for. They are kept for the masks and the next step."""
        if self._kept is None:
            present = present_of(self.model)
            self._kept = present, find_candidates(self.scenario, present).first()
        return self._kept


class DispatchReward(_Rewarding):
    """For training: a drive and its overtime are charged at the dispatch, and what chance alone decides is left out.

    An episode's return differs from the env's by an amount that its seed fixes, so both rank all policies alike.
    `info` gains `sampled_reward`. It must sit inside any wrapper that takes several steps at once.
    """

    _kind = ShapedReward
