import json
import runpy
import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import erm_agents
from erm_agents import from_parallel_policy, from_policy, run_episode
from erm_gym import ErmEnv, parallel_env
from erm_gym.wrappers import FreedResponder, to_sb3
from learners import played, scored
from towns import service, town

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"


class Twice(gym.Wrapper):
    """Keeps state, and takes two steps at once."""

    def reset(self, **options):
        self.count = 0
        return self.env.reset(**options)

    def step(self, action):
        self.count += 1
        outcome = self.env.step(np.roll(action, self.count))
        return outcome if outcome[3] else self.env.step(action)


def test_a_policy_acts_as_under_its_own_wrappers_in_every_episode():
    def wrap(env):
        return gym.wrappers.FrameStackObservation(Twice(scored(env)), 3)

    def predict(stack):
        return stack[0, :, 4] - stack[2, :, 1]

    agent, scenario = from_policy(predict, wrap), town(days=0.5)
    for seed in (0, 1):
        assert np.array_equal(
            run_episode(ErmEnv(scenario), agent, seed).calls, played(wrap(ErmEnv(scenario)), predict, seed)
        )


def test_a_policy_acts_under_its_frozen_normalisation(tmp_path):
    scenario = town(days=0.5)
    trained = VecNormalize(DummyVecEnv([lambda: gym.wrappers.FlattenObservation(scored(ErmEnv(scenario)))]))
    model = PPO("MlpPolicy", trained, n_steps=64, seed=0, device="cpu").learn(64)
    trained.save(tmp_path / "statistics")

    def wrap(env):
        return VecNormalize.load(
            tmp_path / "statistics", DummyVecEnv([lambda: gym.wrappers.FlattenObservation(scored(env))])
        )

    expected = played(
        trained.venv.envs[0], lambda seen: model.predict(trained.normalize_obs(seen), deterministic=True)[0]
    )
    assert np.array_equal(run_episode(ErmEnv(scenario), from_policy(model.predict, wrap), 0).calls, expected)


def test_a_policy_that_asks_for_masks_gets_them():
    env = FreedResponder(ErmEnv(town()))
    agent = from_policy(lambda observation, action_masks: action_masks.argmax(), FreedResponder)
    assert np.array_equal(
        run_episode(ErmEnv(town()), agent, 0).calls, played(env, lambda _: env.action_masks().argmax())
    )


def test_a_policy_gives_the_orders_at_dispatch_epochs():
    scenario = service(dispatch="agent", days=0.5)

    def predict(observation, action_masks):
        """The last possible order for each call."""
        possible = action_masks[scenario.responders * scenario.city.depots :].reshape(12, -1)
        return np.append(observation["depot"], [np.flatnonzero(row)[-1] for row in possible])

    env = ErmEnv(scenario)
    expected = played(env, lambda seen: predict(seen, env.action_masks()))
    assert np.array_equal(run_episode(ErmEnv(scenario), from_policy(predict), 0).calls, expected)
    assert not np.array_equal(played(env, lambda seen: seen["depot"]), expected)


@pytest.mark.parametrize("wrap", [None, to_sb3])
def test_a_parallel_policy_acts_as_in_the_parallel_env(wrap):
    def predict(seen):
        return seen["depots"][..., 4]

    scenario, options = town(regions=2, days=1, failures=1), {"allocator": erm_agents.HighLevelPlanner(), "power": 2}
    env = parallel_env(scenario, **options)
    observations = env.reset(seed=0)[0]
    while env.agents:
        observations = env.step({name: predict(seen) for name, seen in observations.items()})[0]
    agent = from_parallel_policy(predict, wrap, **options)
    assert np.array_equal(run_episode(ErmEnv(scenario), agent, 0).calls, env.call_log())


def test_a_policys_error_reaches_the_caller_and_no_thread_stays_behind():
    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        run_episode(ErmEnv(town()), from_policy(lambda _: 1 / 0), 0)
    run_episode(ErmEnv(town()), from_policy(lambda observation: observation["depot"]), 0)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


@pytest.mark.slow
def test_policies_and_the_examples_are_scored(erm, one_worker, no_bound):
    town(regions=2, days=0.5).save("town")
    Path("mine.py").write_text("import erm_agents\nagent = erm_agents.from_policy(lambda seen: seen['depot'])")
    agents = [
        word for name in ("mine.py:agent", f"{EXAMPLES}/ranking.py:Ranking", "current") for word in ("--agent", name)
    ]
    assert erm("benchmark", "--env", "town", *agents, "--episodes", 2, "--workers", 1)[0] == 0
    rows = {row["agent"]: row for row in json.loads(Path("erm-results/leaderboard.json").read_text())["rows"]}
    assert rows["mine.py:agent"]["mean_response_s"] == rows["current"]["mean_response_s"]
    for example in ("regions_ppo.py", "own_ppo.py"):
        rows = runpy.run_path(str(EXAMPLES / example))["main"]("town", steps=1, episodes=2)
        assert {row["agent"]: row["status"] for row in rows}["mine"] == "ok"
