import csv
import json
import pickle
import runpy
import subprocess
import sys
import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import erm_agents
from erm_agents import from_parallel_policy, from_policy, run_episode
from erm_agents.rl import training
from erm_agents.rl.archive import read_archive, write_archive
from erm_agents.rl.discount import TimedBuffer
from erm_agents.rl.network import DepotPolicy
from erm_agents.rl.ppo import has_weights
from erm_agents.rl.weights import POWER, Weights
from erm_gym import ErmEnv, InputError, load_scenario, parallel_env
from erm_gym.wrappers import DepotFeatures, DepotScores, FreedResponder, to_sb3
from towns import IDS, town

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"
SHIPPED = Path(training.__file__).parent / "shipped"


def scored(env):
    return DepotFeatures(DepotScores(env, POWER))


def played(env, predict, seed=0):
    """The call log when `predict` drives the wrapped env itself."""
    observation, truncated = env.reset(seed=seed)[0], False
    while not truncated:
        observation, _, _, truncated, _ = env.step(predict(observation))
    return env.unwrapped.call_log()


@pytest.mark.parametrize("env_id", IDS)
def test_shipped_weights_act_as_stable_baselines_predicts(env_id):
    env, weights = scored(gym.make(env_id, days=0.5)), Weights.load(SHIPPED / f"{env_id}.npz")
    model = PPO(DepotPolicy, env, device="cpu")
    model.policy.mlp_extractor.actor.load_state_dict(
        {key: torch.tensor(value) for key, value in weights.arrays.items()}
    )

    def predict(features):
        scores = model.predict(features, deterministic=True)[0]
        assert weights.scores(features) == pytest.approx(scores, abs=1e-5)
        return scores

    ours = run_episode(gym.make(env_id, days=0.5), erm_agents.make("ppo"), 0)
    assert np.array_equal(ours.calls, played(env, predict))
    assert has_weights(load_scenario(env_id))


def test_ppo_runs_without_torch_and_beats_best_static():
    code = """
import sys
sys.modules["torch"] = sys.modules["stable_baselines3"] = None
import erm_agents, erm_gym
env = erm_gym.ErmEnv("ERM-NashvilleSpikes-v0", days=30)
logs = [erm_agents.run_episode(env, erm_agents.make(name), 1).calls for name in ("ppo", "best-static")]
assert logs[0]["response_s"].mean() < logs[1]["response_s"].mean() - 3
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("options", [{"responders": 22}, {"capacity": [0] * 5 + [1] * 35}, {"regions": 7}])
def test_ppo_copes_with_a_what_if(options):
    env = gym.make("ERM-Nashville-v0", days=1, strict=True, **options)
    assert has_weights(env.scenario)
    assert run_episode(env, erm_agents.make("ppo"), 0).moves


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (town(), "other cells"),
        (load_scenario(IDS[0], responders=10), "ERM-Nashville-v0 .* 19 to 33 responders"),
        (load_scenario(IDS[0], capacity=2), "smaller capacity"),
    ],
)
def test_weights_that_do_not_fit_are_refused_by_name(scenario, cause):
    assert not has_weights(scenario)
    with pytest.raises(InputError, match=f"{cause}.*erm train"):
        run_episode(ErmEnv(scenario), erm_agents.make("ppo"), 0)


def test_files_that_are_not_weights_are_refused(tmp_path):
    header, arrays = read_archive(SHIPPED / f"{IDS[0]}.npz", "trained agent")
    (tmp_path / "cut").write_bytes((SHIPPED / f"{IDS[0]}.npz").read_bytes()[:900])
    (tmp_path / "pickled").write_bytes(pickle.dumps(arrays))
    write_archive(tmp_path / "newer", "trained agent", header | {"format": 2}, arrays)
    write_archive(tmp_path / "short", "trained agent", header, arrays | {"offset": np.zeros(3)})
    causes = {"cut": "damaged", "pickled": "from_policy", "newer": "Upgrade", "short": "damaged", "": "There is no"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            erm_agents.make("ppo", path=tmp_path / name)


def filled(buffer, elapsed_s=0.0):
    random = np.random.default_rng(0)
    buffer.rewards[:], buffer.values[:] = random.normal(size=(2, 6, 2))
    buffer.episode_starts[3, 1], buffer.elapsed_s = 1, np.broadcast_to(elapsed_s, (6, 2))
    buffer.compute_returns_and_advantage(torch.tensor([2.0, 3.0]), np.array([False, True]))
    return buffer


def test_the_discount_follows_elapsed_time():
    shape = {
        "buffer_size": 6,
        "observation_space": gym.spaces.Box(0, 1),
        "action_space": gym.spaces.Box(0, 1),
        "n_envs": 2,
    }
    even = filled(TimedBuffer(**shape, horizon_s=100, gae_lambda=0.7), 50.0)
    assert even.advantages == pytest.approx(
        filled(RolloutBuffer(**shape, gamma=np.exp(-0.5), gae_lambda=0.7)).advantages, abs=1e-5
    )
    uneven = filled(TimedBuffer(**shape, horizon_s=100, gae_lambda=1), [[1], [90], [0], [30], [200], [5]])
    weights = np.exp(-np.array([0, 1, 91, 91, 121, 321, 326]) / 100)
    assert uneven.returns[0, 0] == pytest.approx(weights @ [*uneven.rewards[:, 0], 2], abs=1e-5)


def test_train_learns_saves_resumes_and_is_scored(erm, monkeypatch):
    monkeypatch.setattr(training, "ROUND_STEPS", 12_288)
    town(depots=8, responders=5, days=3).save("town")
    for out, steps in [("whole", 24_576), ("parts", 12_288), ("parts", 24_576)]:
        status, printed, _ = erm("train", "--env", "town", "--steps", steps, "--out", out)
        assert status == 0
    assert "Resuming" in printed
    whole, parts = (read_archive(Path(out, "checkpoint.npz"), "checkpoint")[1] for out in ("whole", "parts"))
    np.testing.assert_equal(whole, parts)
    curve = [float(row["validation_s"]) for row in csv.DictReader(Path("parts/curve.csv").read_text().splitlines())]
    assert len(curve) == 3 and min(curve) < curve[0] - 5
    kept = Weights.load(Path("parts"))
    assert training.practice.validate(load_scenario("town"), kept) == pytest.approx(min(curve), abs=1e-2)
    assert Path("parts/curve.png").read_bytes().startswith(b"\x89PNG")
    status, _, error = erm("train", "--env", "town", "--seed", 1, "--out", "parts")
    assert status == 2 and "another seed" in error
    Path("parts/checkpoint.npz").unlink()
    assert "no checkpoint" in erm("train", "--env", "town", "--out", "parts")[2]
    assert erm("benchmark", "--env", "town", "--agent", "ppo,path=parts", "--episodes", 2, "--workers", 1)[0] == 0
    rows = json.loads(Path("erm-results/leaderboard.json").read_text())["rows"]
    assert {row["agent"]: row["status"] for row in rows}["ppo,path=parts"] == "ok"


def test_without_the_extra_train_says_how_to_install_it(erm, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    status, _, error = erm("train")
    assert status == 2 and "'.[rl]'" in error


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


def test_policies_and_the_examples_are_scored(erm):
    town(regions=2, days=0.5).save("town")
    Path("mine.py").write_text("import erm_agents\nagent = erm_agents.from_policy(lambda seen: seen['depot'])")
    agents = [
        word for name in ("mine.py:agent", f"{EXAMPLES}/ranking.py:Ranking", "current") for word in ("--agent", name)
    ]
    assert erm("benchmark", "--env", "town", *agents, "--episodes", 2, "--workers", 1)[0] == 0
    rows = {row["agent"]: row for row in json.loads(Path("erm-results/leaderboard.json").read_text())["rows"]}
    assert rows["mine.py:agent"]["mean_response_s"] == rows["current"]["mean_response_s"]
    rows = runpy.run_path(str(EXAMPLES / "regions_ppo.py"))["main"]("town", steps=1, episodes=2)
    assert {row["agent"]: row["status"] for row in rows}["regions-ppo"] == "ok"
