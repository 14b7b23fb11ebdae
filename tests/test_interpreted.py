"""With `NUMBA_DISABLE_JIT=1` the kernels run as plain Python, and must give what they give compiled."""

import os
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np

from erm_gym.wrappers import vector
from towns import DAILY_SPIKE, FURTHER_RULES, play, restless, service, started, town, with_further_rules

SCENARIOS = [
    town(failures=1, spikes=[DAILY_SPIKE], calls_per_hour=8),
    town(table=True, transport_share=0.5, delay=90, capacity=2),
    service(failures=1),
    service(table=True, dispatch="agent", calls_per_hour=6),
    with_further_rules(service(dispatch="agent", failures=1, spikes=[DAILY_SPIKE]), FURTHER_RULES),
]


def figures(scenario):
    env, policy = started(scenario), restless(scenario)
    for each in (lambda: env, env.clone):
        for _, observation, reward, info in play(each(), policy, steps=80):
            yield from (*observation.values(), reward, info["time"])
    yield from (env.call_log()["response_s"], list(env.totals().values()))
    yield env.model.rollout([env.model.state.depot], env.model.sample_calls(7200, 3), 0.9999)
    envs = gym.make_vec("ERM-Custom-v0", 2, scenario=scenario.by_rule)
    envs = vector.DepotFeatures(
        vector.DepotScores(envs if scenario.unit_types else vector.ExpectedResponseReward(envs))
    )
    envs.reset(seed=0)
    for scores in np.random.default_rng(0).uniform(-1, 1, (10, 2, scenario.city.depots)):
        yield from envs.step(scores)[:2]


def all_figures():
    return [np.concatenate([np.ravel(each) for each in figures(scenario)]) for scenario in SCENARIOS]


def test_without_the_compiler_envs_clones_rollouts_and_wrappers_give_the_same():
    command = [sys.executable, "-W", "error::RuntimeWarning", __file__]
    interpreted = pickle.loads(subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}))
    for found, expected in zip(interpreted, all_figures(), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5)


if __name__ == "__main__":
    pickle.dump(all_figures(), sys.stdout.buffer)
