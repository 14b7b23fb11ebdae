"""Dispatch as one masked choice: the wrappers, the regions, MaskablePPO and erm train."""

import csv
import json
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from sb3_contrib import MaskablePPO

import erm_agents
from conftest import ROOT
from erm_agents.discounting import RecordElapsed, by_elapsed_time
from erm_agents.rl import dispatch_setup
from erm_agents.rl.dispatch_weights import DispatchWeights
from erm_gym import ErmEnv, InputError, coverage, load_scenario, parallel_env, wrappers
from erm_gym.wrappers import DispatchChoice, DispatchReward, vector
from learners import played
from towns import FURTHER_RULES, IDS, service, town, with_further_rules

SERVICE = service(dispatch="agent", regions=2, speed_mps=5, days=1, scene=600, calls_per_hour=2.0)
EVERYTHING = with_further_rules(SERVICE.replace(failures=1), FURTHER_RULES)
DISPATCH_IDS = [each for each in IDS if load_scenario(each).dispatch == "agent"]


def batch(scenario, size, **options):
    return gym.make_vec("ERM-Custom-v0", size, scenario=scenario, **options)


def any_allowed(env, random):
    masks = env.action_masks()
    return (random.random(masks.shape) * masks).argmax(axis=-1)


@pytest.mark.parametrize("scenario", [*DISPATCH_IDS, EVERYTHING], ids=[*DISPATCH_IDS, "town"])
def test_no_allowed_choice_is_rejected(scenario):
    envs, random, taken = batch(scenario, 32, strict=True), np.random.default_rng(0), []
    envs.reset(seed=0)
    envs = vector.DispatchChoice(envs)  # it may also wrap envs that are under way
    for _ in range(300):
        taken.append(any_allowed(envs, random))
        features, *_, info = envs.step(taken[-1])
        assert not info["rejected_orders"].any() and features in envs.observation_space
    assert len(np.unique(taken)) >= 7


@pytest.mark.parametrize("posting", [None, "static"])
def test_choice_zero_is_the_divert_rule_under_the_same_posting(posting):
    scenario = load_scenario("ERM-SanFranciscoDispatch-v0", days=0.3)
    env = DispatchChoice(ErmEnv(scenario), posting and erm_agents.make(posting))
    by_rule = erm_agents.run_episode(ErmEnv(scenario.by_rule), erm_agents.make(posting or "current"), 0)
    assert played(env, lambda _: 0).tobytes() == by_rule.calls.tobytes()


@pytest.mark.parametrize("scenario", [EVERYTHING, *(load_scenario(each, days=0.1) for each in DISPATCH_IDS)])
def test_the_vector_form_is_the_single_one_which_sees_only_what_a_dispatcher_knows(scenario):
    single, random = DispatchChoice(DispatchReward(ErmEnv(scenario))), np.random.default_rng(0)
    envs = vector.DispatchChoice(vector.DispatchReward(batch(scenario, 2, autoreset_mode="SameStep")))
    single.reset(seed=1), envs.reset(seed=0)
    truncated = False
    while not truncated:
        assert single.action_masks().tolist() == envs.action_masks()[1].tolist()
        choices = any_allowed(envs, random)
        features, reward, _, truncated, _ = single.step(choices[1])
        rows, rewards, _, _, info = envs.step(choices)
        assert features == pytest.approx(info["final_obs"][1] if truncated else rows[1], abs=1e-3)
        assert reward == pytest.approx(rewards[1], abs=1e-3)


def test_a_choice_that_is_masked_leaves_the_calls_to_the_rule():
    env = DispatchChoice(ErmEnv(SERVICE, strict=True))
    masked = played(env, lambda _: int(env.action_masks().argmin()))
    assert masked.tobytes() == played(env, lambda _: 0).tobytes()


@pytest.mark.parametrize("scenario", [SERVICE, EVERYTHING])
def test_the_reward_ranks_policies_as_the_envs_does(scenario):
    def returns(seed):
        env, random = DispatchChoice(DispatchReward(ErmEnv(scenario))), np.random.default_rng(seed)
        env.reset(seed=0)
        total, truncated = np.zeros(2), False
        while not truncated:
            _, reward, _, truncated, info = env.step(any_allowed(env, random))
            total += reward, info["sampled_reward"]
        return total

    shaped, sampled = returns(0) - returns(1)
    assert abs(sampled) > 100 and shaped == pytest.approx(sampled, abs=1e-3)


def test_gymnasium_accepts_the_wrappers_and_a_clone_has_the_same_choices():
    env = DispatchChoice(DispatchReward(ErmEnv(SERVICE)))
    with pytest.warns(UserWarning, match="unwrapped"):
        check_env(env, skip_render_check=True)
    while env.action_masks().sum() < 3:
        env.step(0)
    twin = env.clone(0)
    assert coverage.dispatch_candidates(twin.model).allowed.tolist() == env.action_masks().tolist()
    assert twin.step(np.flatnonzero(env.action_masks())[-1])[-1]["rejected_orders"] == 0


def test_misuse_is_refused_with_its_cure():
    for wrapper in (DispatchChoice, DispatchReward):
        with pytest.raises(InputError, match='Make the env with dispatch="agent"'):
            wrapper(ErmEnv(town()))
    with pytest.raises(InputError, match="must be an agent"):
        DispatchChoice(ErmEnv(SERVICE), "best-move")
    env = DispatchChoice(ErmEnv(SERVICE))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    env.reset(seed=0)
    for action in (-1, 8, 0.5, [0, 1], None):
        with pytest.raises(InputError, match="from 0 to 7"):
            env.step(action)


def test_a_region_gives_orders_for_its_own_calls_only(monkeypatch):
    """Region 0 prefers anything to the rule, and region 1 the rule to anything."""
    inner, ordered = ErmEnv(SERVICE.replace(days=3), strict=True), []
    regions, step = parallel_env(inner), inner.step

    def spy(action):
        places = inner.model.observation()["call_position"][action[-12:] > 0]
        cells = np.abs(places[:, None] - SERVICE.city.cell_xy).max(axis=2).argmin(axis=1)
        ordered.extend(SERVICE.cell_region[cells])
        return step(action)

    monkeypatch.setattr(inner, "step", spy)
    actions = {name: np.zeros(regions.action_space(name).shape) for name in regions.possible_agents}
    actions["region_0"][-7:], actions["region_1"][-7:] = np.linspace(0.1, 1, 7), -1
    observations, _ = regions.reset(seed=0)
    while regions.agents:
        offered = sum(seen["calls"][8::9] > 0 for seen in observations.values())
        assert offered[0] == offered.max() == 1
        observations = regions.step(actions)[0]
    assert len(ordered) > 10 and set(ordered) == {0}


@pytest.mark.parametrize("policy", ["MlpPolicy", "MultiInputPolicy"])
def test_maskable_ppo_discounts_by_elapsed_time(policy):
    envs = vector.DispatchChoice(batch(SERVICE, 2)) if policy == "MlpPolicy" else batch(SERVICE, 2)
    model = MaskablePPO(policy, wrappers.to_sb3(envs), n_steps=8, batch_size=16, n_epochs=1, **by_elapsed_time(900))
    model.learn(16, RecordElapsed())
    assert model.rollout_buffer.horizon_s == 900 and not model.rollout_buffer.action_masks.all()
    with pytest.raises(InputError, match="RecordElapsed"):
        model.learn(16)


def test_a_policy_that_is_entered_as_an_agent_dispatches_as_it_does_in_the_wrapped_env():
    def last_allowed(observation, action_masks):
        return np.flatnonzero(action_masks)[-1]

    env, truncated = DispatchChoice(ErmEnv(SERVICE)), False
    observation, _ = env.reset(seed=0)
    while not truncated:
        observation, _, _, truncated, _ = env.step(last_allowed(observation, env.action_masks()))
    agents = erm_agents.from_policy(last_allowed, DispatchChoice), erm_agents.make("current")
    ours, by_rule = (erm_agents.run_episode(ErmEnv(SERVICE), agent, 0).calls["responder"].tolist() for agent in agents)
    assert ours == env.unwrapped.call_log()["responder"].tolist() != by_rule


@pytest.mark.slow
def test_the_example_is_scored(one_worker, no_bound):
    rows = runpy.run_path(str(ROOT / "docs/examples/dispatch_ppo.py"))["main"](SERVICE.replace(days=0.5), 1, 2)
    assert {row["agent"]: row["score_vs_baseline_ci95"] for row in rows}["mine"]


def test_train_makes_an_agent_that_dispatches_as_it_learned(erm, monkeypatch, quick_benchmark):
    """Under unit types it learns dispatch alone."""
    monkeypatch.setattr(dispatch_setup, "_VALIDATION_EPISODES", 16)
    EVERYTHING.save("town")
    assert erm("train", "--env", "town", "--steps", 24_576, "--out", "mine")[0] == 0
    curve = list(csv.DictReader(Path("mine/dispatch/curve.csv").read_text().splitlines()))
    assert float(curve[-1]["validation_s"]) < float(curve[0]["validation_s"])
    env = DispatchChoice(ErmEnv(EVERYTHING))
    ours = erm_agents.run_episode(ErmEnv(EVERYTHING, strict=True), erm_agents.make("ppo", path="mine"), 0).calls
    assert ours.tobytes() == played(env, DispatchWeights.load(Path("mine/dispatch")).choose).tobytes()
    assert ours.tobytes() != played(env, lambda _: 0).tobytes()


def test_train_learns_posting_and_dispatch_and_the_leaderboard_loads_both(erm, monkeypatch, quick_benchmark):
    monkeypatch.setattr(dispatch_setup, "_VALIDATION_EPISODES", 2)
    SERVICE.replace(days=0.5).save("town")
    assert erm("train", "--env", "town", "--steps", 1, "--out", "mine")[0] == 0
    assert erm("train", "--env", "town", "--steps", 1, "--out", "mine")[1].count("Resuming") == 2
    agents = ("--agent", "ppo,path=mine", "--baseline", "ppo,path=mine/agent.npz")  # the file alone only posts
    assert erm("benchmark", "--env", "town", *agents, "--episodes", 2, "--workers", 1)[0] == 0
    rows = {row["agent"]: row for row in json.loads(Path("erm-results/leaderboard.json").read_text())["rows"]}
    assert rows["ppo,path=mine"]["score_vs_baseline"]
    alone = erm_agents.run_episode(ErmEnv(SERVICE), erm_agents.make("ppo", path="mine", posting=False), 0).calls
    choose = DispatchWeights.load(Path("mine/dispatch")).choose
    assert alone.tobytes() == played(DispatchChoice(ErmEnv(SERVICE)), choose).tobytes()
    with pytest.raises(InputError, match="dispatch id"):
        erm_agents.make("ppo", posting=False)
