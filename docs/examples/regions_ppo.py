"""One PPO policy, shared by all regions of the parallel env, scored against static.

python docs/examples/regions_ppo.py
"""

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import erm_agents
import erm_gym
from erm_benchmarks import evaluate
from erm_gym.wrappers import to_sb3


def main(env_id="ERM-Nashville-v0", steps=400_000, episodes=30):
    torch.set_num_threads(1)
    options = {"allocator": erm_agents.HighLevelPlanner(), "power": 2}
    regions = to_sb3([erm_gym.parallel_env(env_id, expected=True, **options) for _ in range(8)])
    env = VecNormalize(regions, norm_obs=False, gamma=0.5)
    model = PPO(
        "MultiInputPolicy",
        env,
        n_steps=128,
        batch_size=512,
        n_epochs=4,
        learning_rate=1e-3,
        gamma=0.5,
        policy_kwargs={"log_std_init": -1.5},
        seed=0,
    )
    model.learn(steps)
    agent = erm_agents.from_parallel_policy(model.policy.predict, wrap=to_sb3, **options)
    return evaluate(env_id, {"mine": agent}, baseline="static", episodes=episodes, workers=1)["rows"]


if __name__ == "__main__":
    for row in main():
        print(f"{row['agent']:<12} {row['mean_response_s']:.1f} s   against static: {row['vs_baseline_ci95_s']}")
