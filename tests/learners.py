"""What the tests of learned agents share."""

from erm_agents.rl.weights import POWER
from erm_gym.wrappers import DepotFeatures, DepotScores


def scored(env):
    return DepotFeatures(DepotScores(env, POWER))


def played(env, predict, seed=0):
    """The call log when `predict` drives the wrapped env itself."""
    observation, truncated = env.reset(seed=seed)[0], False
    while not truncated:
        observation, _, _, truncated, _ = env.step(predict(observation))
    return env.unwrapped.call_log()
