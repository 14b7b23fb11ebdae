"""An id's fingerprint and spaces, as plain data. tests/released/README.md says how they are recorded."""

import json
import sys

import gymnasium as gym
import numpy as np

import erm_gym
from erm_gym import wrappers


def described(space):
    if isinstance(space, gym.spaces.Dict):
        return {key: described(each) for key, each in space.items()}
    fields = {"space": type(space).__name__, "dtype": space.dtype.name, "shape": list(space.shape)}
    for name in ("n", "nvec", "start", "low", "high"):
        if hasattr(space, name):
            values = np.asarray(getattr(space, name))
            fields[name] = values[0].tolist() if values.ndim and (values == values[0]).all() else values.tolist()
    return fields


def wrapped_spaces(env_id):
    scenario = erm_gym.load_scenario(env_id).by_rule
    scored = wrappers.DepotFeatures(wrappers.DepotScores(erm_gym.ErmEnv(scenario)))
    regions = erm_gym.parallel_env(scenario)
    return {
        "DepotFeatures": described(scored.observation_space),
        "DepotScores": described(scored.action_space),
        "FreedResponder": described(wrappers.FreedResponder(erm_gym.ErmEnv(scenario)).action_space),
        "region's observation": described(regions.observation_space("region_0")),
        "region's action": described(regions.action_space("region_0")),
    }


def pins(env_id):
    env = gym.make(env_id)
    return {
        "fingerprint": env.scenario.fingerprint,
        "observation": described(env.observation_space),
        "action": described(env.action_space),
        **wrapped_spaces(env_id),
    }


if __name__ == "__main__":
    for env_id in sys.argv[1:]:
        print(json.dumps({"id": env_id, **pins(env_id)}))
