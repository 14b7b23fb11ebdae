import csv
import json
import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer

import erm_agents
from erm_agents import run_episode
from erm_agents.rl import envs, training
from erm_agents.rl.archive import as_archive, read_archive
from erm_agents.rl.discount import TimedBuffer
from erm_agents.rl.network import DepotPolicy
from erm_agents.rl.ppo import has_weights
from erm_agents.rl.ppo_setup import PpoSetup
from erm_agents.rl.weights import INPUTS, Weights
from erm_gym import ErmEnv, InputError, load_scenario
from learners import played, scored
from towns import IDS, PLAIN_IDS, town

SHIPPED = Path(training.__file__).parent / "shipped"


@pytest.mark.parametrize("env_id", PLAIN_IDS)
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


def test_a_policy_and_its_baseline_are_validated_on_the_same_episodes_by_the_same_measure():
    scenario, weights = load_scenario(IDS[0], days=1), Weights.load(SHIPPED / f"{IDS[0]}.npz")
    as_agent_s = envs.validate_agent(scenario, erm_agents.make("ppo"))
    assert envs.validate_weights(scenario, weights) == pytest.approx(as_agent_s, rel=1e-4)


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
    (tmp_path / "newer").write_bytes(as_archive("trained agent", header | {"format": 2}, arrays))
    (tmp_path / "short").write_bytes(as_archive("trained agent", header, arrays | {"offset": np.zeros(3)}))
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
    uneven = filled(TimedBuffer(**shape, horizon_s=100, gae_lambda=1), [[1.0], [90], [0], [30], [200], [5]])
    weights = np.exp(-np.array([0, 1, 91, 91, 121, 321, 326]) / 100)
    assert uneven.returns[0, 0] == pytest.approx(weights @ [*uneven.rewards[:, 0], 2], abs=1e-5)


@pytest.mark.slow
def test_train_learns_saves_resumes_and_is_scored(erm, monkeypatch, quick_benchmark):
    monkeypatch.setattr(PpoSetup, "round_steps", 12_288)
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
    assert envs.validate_weights(load_scenario("town"), kept) == pytest.approx(min(curve), abs=1e-2)
    assert Path("parts/curve.png").read_bytes().startswith(b"\x89PNG")
    status, _, error = erm("train", "--env", "town", "--seed", 1, "--out", "parts")
    assert status == 2 and "another seed" in error
    Path("parts/checkpoint.npz").unlink()
    assert "no checkpoint" in erm("train", "--env", "town", "--out", "parts")[2]
    assert erm("benchmark", "--env", "town", "--agent", "ppo,path=parts", "--episodes", 2, "--workers", 1)[0] == 0
    rows = json.loads(Path("erm-results/leaderboard.json").read_text())["rows"]
    assert {row["agent"]: row["status"] for row in rows}["ppo,path=parts"] == "ok"


def test_a_feature_that_is_hidden_in_training_has_no_weight(erm, quick_benchmark):
    town(days=0.5).save("town")
    status, printed, _ = erm("train", "--env", "town", "--steps", 1, "--without", "best_move, cover", "--out", "a b")
    assert status == 0 and "--agent 'ppo,path=a b'" in printed
    used = Weights.load(Path("a b")).arrays["first.weight"].any(axis=0)
    assert np.array(INPUTS)[~used].tolist() == ["cover", "best_move"]
    assert "Did you mean 'cover'" in erm("train", "--without", "covr")[2]


def test_train_names_the_field_with_which_posting_cannot_be_learned(erm):
    town(variation={"demand": 0.1}).save("town")
    assert "ppo cannot learn posting with variation" in erm("train", "--env", "town")[2]


def test_without_the_extra_train_says_how_to_install_it(erm, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    status, _, error = erm("train")
    assert status == 2 and "'.[rl]'" in error
