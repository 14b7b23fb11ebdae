"""The simulator's speed, once it is compiled."""

import itertools
import time
import timeit
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from erm_gym import City, ErmEnv, Scenario, load_scenario
from erm_gym.wrappers import vector

_NASHVILLE, _EMS, _SERVICE = "ERM-Nashville-v0", "ERM-NashvilleEMS-v0", "ERM-SanFrancisco-v0"
_ENVS, _ROUNDS = 256, 9

Figures = Iterator[tuple[str, float, str]]


def plain(scale: float) -> Figures:
    yield "A CartPole step", _step_us(gym.make("CartPole-v1"), [0, 1] * 50, scale), "µs"
    for env_id in (_NASHVILLE, _EMS):
        yield from _env_figures(env_id, scale)
    yield "First reset of a city at the limits", _largest_s(min(1, scale)), "s"


def service(scale: float) -> Figures:
    # Whole compiled episodes have no documented name. The agents that play them import these in every checkout.
    from erm_agents.baselines.best_static import home_plan, run_plan
    from erm_agents.rules.dispatching import table_plan

    yield from _env_figures(_SERVICE, scale)
    scenario = load_scenario(_SERVICE, days=max(1, 28 * scale))
    plans = {"fixed homes": home_plan(scenario.bases), "a posting table": table_plan(scenario.posting_table or ())}
    for name, plan in plans.items():
        episode = partial(run_plan, scenario.world, scenario.placement.copy(), plan, 0)
        yield f"Whole episodes with {name}, {_SERVICE}", episode()[1] / _best_s(episode, 5 * scale), "calls/s"


def vector_envs(scale: float) -> Figures:
    def rate(envs: Any, actions: Iterable[np.ndarray] | None, repeats: float, wall: bool = False) -> float:
        first = envs.reset(seed=0)[0]
        cycle = itertools.cycle([first["depot"].copy()] if actions is None else actions)
        return _ENVS / _best_s(lambda: envs.step(next(cycle)), repeats * scale, wall)

    for env_id in (_NASHVILLE, _EMS):
        yield f"{_ENVS} envs, nobody moves, {env_id}", rate(gym.make_vec(env_id, _ENVS), None, 500), "steps/s"
    theirs = gym.make_vec(_NASHVILLE, _ENVS, vectorization_mode="sync")
    yield f"{_ENVS} envs in a SyncVectorEnv, {_NASHVILLE}", rate(theirs, None, 25), "steps/s"
    for threads in (1, 2):  # the wrappers of `erm train`, and a fixed ranking with the noise of a policy that explores
        rewarded = vector.ExpectedResponseReward(gym.make_vec(_EMS, _ENVS, threads=threads))
        envs = vector.DepotFeatures(vector.DepotScores(rewarded, power=2))
        random, shape = np.random.default_rng(0), envs.action_space.shape or ()
        scores = (random.uniform(-1, 1, shape[1]) + random.normal(0, 0.1, (50, *shape))).clip(-1, 1)
        yield f"The learner's wrappers, threads={threads}, {_EMS}", rate(envs, scores, 40, wall=True), "steps/s"


def _env_figures(env_id: str, scale: float) -> Figures:
    env = ErmEnv(env_id)
    stay = env.reset(seed=0)[0]["depot"].copy()
    chains = env.model.sample_calls(86_400, round(5000 / 24 / env.scenario.calls_per_hour), seed=0)
    rollouts_s = _best_s(lambda: env.model.rollout([stay], chains), 25 * scale)
    yield f"Rollouts, {env_id}", len(chains.calls) / rollouts_s, "calls/s"
    yield f"env.clone, {env_id}", 1e6 * _best_s(env.clone, 5000 * scale), "µs"
    yield f"env.step, {env_id}", _step_us(env, [env.scenario.placement.copy()] * 100, scale), "µs"


def _step_us(env: gym.Env, actions: list[Any], scale: float) -> float:
    def steps() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    env.reset(seed=0)
    return 1e6 * _best_s(steps, 100 * scale) / len(actions)


def _largest_s(scale: float) -> float:
    """From the arrays of a city with straight lines to its first observation."""
    cells, depots, regions = (max(1, round(limit * scale)) for limit in (20_000, 1_000, 200))
    random, began = np.random.default_rng(0), time.perf_counter()
    city = City(
        cell_xy=500 * np.column_stack(np.divmod(np.arange(cells), round(cells**0.5))),
        calls_per_hour=random.gamma(1, 200 / cells, cells),
        depot_cell=random.choice(cells, depots, replace=False),
    )
    ErmEnv(Scenario(city=city, responders=depots, regions=regions)).reset(seed=0)
    return time.perf_counter() - began


def _best_s(work: Callable[[], object], repeats: float, wall: bool = False) -> float:
    """CPU or `wall` seconds per call, in the best of several rounds. A first call, which may compile, is left out."""
    work()
    timer, number = time.perf_counter if wall else time.process_time, max(1, round(repeats))
    return min(timeit.repeat(work, timer=timer, number=number, repeat=_ROUNDS)) / number
