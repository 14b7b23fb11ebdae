"""The shared policy for the regions, and the constant scores beside it."""

from pathlib import Path

import numpy as np
import pytest
import torch

import erm_agents
from erm_agents import HighLevelPlanner, run_episode
from erm_agents.rl import regions_setup
from erm_agents.rl.training_setup import Settings
from erm_agents.rl.weights import POWER
from erm_gym import ErmEnv, InputError, load_scenario
from towns import town


def test_regions_ppo_acts_as_its_policy_does_in_the_parallel_env(monkeypatch):
    monkeypatch.setattr(regions_setup, "_SLOTS", 1)
    scenario = load_scenario("ERM-NashvilleEMS-v0", days=0.25)
    agent = erm_agents.make("regions-ppo")
    ours = run_episode(ErmEnv(scenario), agent, 0)
    model = regions_setup.RegionsSetup(scenario, Settings(agent="regions-ppo")).learner(500)
    model.policy.mlp_extractor.actor.load_state_dict({k: torch.tensor(v) for k, v in agent.weights.arrays.items()})
    options = {"allocator": HighLevelPlanner(), "power": POWER}

    def predict(seen):
        return model.predict(model.env._inputs(seen["depots"]), deterministic=True)[0]

    theirs = run_episode(ErmEnv(scenario), erm_agents.from_parallel_policy(predict, regions_setup.to_sb3, **options), 0)
    assert ours.moves and np.array_equal(ours.calls, theirs.calls)


def test_equal_scores_are_a_parallel_policy_that_does_nothing():
    env = ErmEnv(town(regions=2, failures=1))
    idle = erm_agents.from_parallel_policy(lambda seen: 0 * seen["open"], allocator=HighLevelPlanner(), power=POWER)
    assert np.array_equal(
        run_episode(env, erm_agents.make("regions-constant", ranked=False), 0).calls, run_episode(env, idle, 0).calls
    )


def test_it_is_trained_for_a_city_and_refuses_others(erm, monkeypatch):
    monkeypatch.setattr(regions_setup, "_SLOTS", 8)
    monkeypatch.setattr(regions_setup, "_VALIDATION_CALLS", 50)
    town(regions=2).save("town")
    with pytest.raises(InputError, match="erm train --agent regions-ppo"):
        run_episode(ErmEnv("town"), erm_agents.make("regions-ppo"), 0)
    assert erm("train", "--agent", "regions-ppo", "--env", "town", "--steps", 1, "--out", "mine")[0] == 0
    assert len(run_episode(ErmEnv("town"), erm_agents.make("regions-ppo", path="mine"), 0).calls)
    assert len(Path("mine/curve.csv").read_text().splitlines()) == 3
    with pytest.raises(InputError, match="trained agent"):
        erm_agents.make("ppo", path="mine")
