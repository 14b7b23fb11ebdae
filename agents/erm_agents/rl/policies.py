"""Entering a policy of your own as an agent, with the wrappers that it was trained under."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym

from erm_agents.agent import Agent
from erm_agents.rl.threaded import ThreadedAgent
from erm_gym import InputError, parallel_env
from erm_gym.errors import check_names

Predict = Callable[..., Any]
Wrap = Callable[[Any], Any]


def from_policy(predict: Predict, wrap: Wrap | None = None) -> Agent:
    """The agent that acts as `predict` does on `wrap(env)`, which is a Gymnasium env or a stable-baselines3 `VecEnv`.

    `predict(observation)` returns an action. If it has a parameter `deterministic`, it is taken to be
    stable-baselines3's and to return (action, state). It gets `action_masks` if it has that parameter. The statistics
    of a `VecNormalize` are frozen. The wrappers see rewards of 0, and the `event`, `time` and `elapsed` of `info`.
    """
    _check_callable(predict, wrap)
    return ThreadedAgent(functools.partial(_play, predict, wrap))


def from_parallel_policy(predict: Predict | Mapping[str, Predict], wrap: Wrap | None = None, **options: Any) -> Agent:
    """`from_policy` for `wrap(parallel_env(…, **options))`, with one `predict` for all regions or one for each name.

    `wrap` may end in a `VecEnv`, as from `to_sb3`; the one `predict` then gets all the regions as a batch.
    """
    check_names("option of from_parallel_policy:", options, ["allocator", "power", "reward", "expected", "flat"])
    for each in predict.values() if isinstance(predict, Mapping) else [predict]:
        _check_callable(each, wrap)
    return ThreadedAgent(functools.partial(_play_regions, predict, wrap, options))


class _Policy:
    """`predict` over one episode."""

    def __init__(self, predict: Predict, masks: Callable[[], Any] | None = None) -> None:
        try:
            takes = set(inspect.signature(predict).parameters)
        except ValueError:
            takes = set()
        self._predict, self._masks = predict, masks if "action_masks" in takes else None
        self._paired = "deterministic" in takes
        self._options: dict[str, Any] = {"deterministic": True} if self._paired else {}

    def __call__(self, observation: Any) -> Any:
        masks = {"action_masks": self._masks()} if self._masks else {}
        action = self._predict(observation, **self._options, **masks)
        if self._paired and isinstance(action, tuple):
            action, state = action
            if state is not None:  # a recurrent policy's memory
                self._options["state"] = state
        return action


def _play(predict: Predict, wrap: Wrap | None, base: gym.Env, seed: int) -> None:
    env = wrap(base) if wrap else base
    if hasattr(env, "step_wait"):
        return _play_batched(predict, env, seed)
    if not isinstance(env, gym.Env) or env.unwrapped is not base:
        raise InputError(f"wrap must return the env that it is given, wrapped, not {env!r}.")
    masked = env.has_wrapper_attr("action_masks") and not isinstance(env.action_space, gym.spaces.Box)
    policy = _Policy(predict, env.get_wrapper_attr("action_masks") if masked else None)
    observation, _ = env.reset(seed=seed)
    while True:
        observation, _, terminated, truncated, _ = env.step(policy(observation))
        if terminated or truncated:  # by a wrapper; the episode itself goes on
            observation, _ = env.reset()


def _play_batched(predict: Any, env: Any, seed: int) -> None:
    layer = env
    while layer is not None:
        if "training" in vars(layer):
            layer.training = False
        layer = vars(layer).get("venv")
    masked = env.has_attr("action_masks") and not isinstance(env.action_space, gym.spaces.Box)
    policy = _Policy(predict, (lambda: env.env_method("action_masks")) if masked else None)
    env.seed(seed)
    observation = env.reset()
    while True:
        observation = env.step(policy(observation))[0]


def _play_regions(predict: Any, wrap: Wrap | None, options: dict[str, Any], base: gym.Env, seed: int) -> None:
    regions = parallel_env(base, **options)
    env = wrap(regions) if wrap else regions
    if hasattr(env, "step_wait"):
        return _play_batched(predict, env, seed)
    by_name = predict if isinstance(predict, Mapping) else dict.fromkeys(env.possible_agents, predict)
    if set(by_name) != set(env.possible_agents):
        raise InputError(f"Give a predict for each of {', '.join(env.possible_agents)}, or one for all.")
    policies = {name: _Policy(each) for name, each in by_name.items()}
    observations, _ = env.reset(seed=seed)
    while True:
        observations = env.step({name: policies[name](observations[name]) for name in env.agents})[0]
        if not env.agents:
            observations, _ = env.reset()


def _check_callable(predict: object, wrap: object) -> None:
    if not callable(predict):
        raise InputError(f"predict must be a function of an observation, such as model.predict, not {predict!r}.")
    if wrap is not None and not callable(wrap):
        raise InputError(f"wrap must be a function that wraps an env, such as DepotScores, not {wrap!r}.")
