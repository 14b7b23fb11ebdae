"""sb3-contrib's MaskablePPO learns whom to send, and is scored against the divert rule.

On both sides the available responders follow the city's practice, so the difference is that of dispatch alone.

python docs/examples/dispatch_ppo.py
"""

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import erm_agents
from erm_agents.discounting import RecordElapsed, by_elapsed_time
from erm_benchmarks import evaluate
from erm_gym import wrappers


def main(env_id="ERM-SanFranciscoDispatch-v0", steps=1_048_576, episodes=30, seed=0):
    torch.set_num_threads(1)
    envs = gym.make_vec("ERM-Custom-v0", 128, scenario=env_id)
    envs = wrappers.vector.DispatchChoice(wrappers.vector.DispatchReward(envs))
    model = MaskablePPO(
        "MlpPolicy",
        VecNormalize(wrappers.to_sb3(envs), norm_obs=False, gamma=0.9),
        n_steps=64,
        batch_size=1024,
        n_epochs=3,
        learning_rate=1e-3,
        gae_lambda=0.8,
        seed=seed,
        **by_elapsed_time(horizon_s=1800),
    )
    model.learn(steps, RecordElapsed())
    agent = erm_agents.from_policy(model.policy.predict, wrappers.DispatchChoice)
    return evaluate(env_id, {"mine": agent}, baseline="current", episodes=episodes, workers=1)["rows"]


if __name__ == "__main__":
    for row in main():
        if row["agent"] == "mine":
            low, high = row["score_vs_baseline_ci95"]
            print(f"Score against divert: {row['score_vs_baseline']:+.1f} s (95% interval {low:+.1f} to {high:+.1f})")
