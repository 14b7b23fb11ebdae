"""Your own PPO on the env's raw observation, discounted by elapsed time, and scored against best-static.

python docs/examples/own_ppo.py
"""

import copy

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import erm_agents
from erm_agents.discounting import RecordElapsed, by_elapsed_time
from erm_benchmarks import evaluate
from erm_gym import wrappers

MEASURED = ["position", "status_s", "hour_of_week", "queue_length", "forecast"]  # the other keys are codes


def main(env_id="ERM-NashvilleEMS-v0", steps=1_310_720, episodes=30):
    torch.set_num_threads(1)
    envs = gym.make_vec("ERM-Custom-v0", 64, scenario=env_id)
    envs = wrappers.vector.DepotScores(wrappers.vector.ExpectedResponseReward(envs), power=2)
    envs = VecNormalize(wrappers.to_sb3(envs), norm_obs_keys=MEASURED, gamma=0.85)
    model = PPO(
        "MultiInputPolicy",
        envs,
        n_steps=64,
        batch_size=512,
        n_epochs=2,
        gamma=0.85,
        gae_lambda=0.6,
        policy_kwargs={"log_std_init": -1.4},
        seed=0,
        **by_elapsed_time(horizon_s=900),
    )
    model.learn(steps, RecordElapsed())
    statistics = envs.obs_rms

    def wrap(env):
        scaled = VecNormalize(DummyVecEnv([lambda: wrappers.DepotScores(env, power=2)]), norm_obs_keys=MEASURED)
        scaled.obs_rms = copy.deepcopy(statistics)
        return scaled

    agent = erm_agents.from_policy(model.policy.predict, wrap)
    return evaluate(env_id, {"mine": agent}, episodes=episodes, workers=1)["rows"]


if __name__ == "__main__":
    for row in main():
        print(f"{row['agent']:<12} {row['score_vs_best_static']:+.1f} s, within {row['score_vs_best_static_ci95']}")
