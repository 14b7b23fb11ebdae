import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test

from erm_agents import HighLevelPlanner
from erm_gym import ErmEnv, InputError, load_scenario, parallel_env
from erm_gym.wrappers import DepotFeatures, DepotScores, ExpectedResponseReward, to_sb3
from towns import IDS, town, towns


def random_actions(env, random):
    return {name: random.uniform(-1, 1, env.action_space(name).shape) for name in env.agents}


@pytest.mark.filterwarnings("error::UserWarning", "ignore:Unknown option of reset")  # PettingZoo makes one up
@pytest.mark.parametrize("env_id", IDS)
def test_pettingzoo_accepts_every_id(env_id):
    scenario = load_scenario(env_id, days=0.1)
    parallel_api_test(parallel_env(scenario), 100)
    parallel_seed_test(lambda: parallel_env(scenario), 10)


@given(towns(), st.integers(1, 4), st.booleans())
def test_regions_get_their_counts_and_are_charged_for_their_own_calls(scenario, regions, planned):
    scenario, planner = scenario.replace(regions=regions, days=0.4), HighLevelPlanner() if planned else None
    env, random = parallel_env(scenario, allocator=planner, strict=True), np.random.default_rng(0)
    (observations, infos), returns = env.reset(seed=0), np.zeros(regions)
    while env.agents:
        teams = [infos[name]["responders"] for name in env.agents]
        assert sorted(np.concatenate(teams)) == np.flatnonzero(~env.model.state.failed).tolist()
        assert [observations[name]["responders"][:, 0].sum() for name in env.agents] == list(map(len, teams))
        assert not planned or list(map(len, teams)) == planner(env.model).tolist()
        assert env.agents == env.possible_agents
        observations, rewards, _, _, infos = env.step(random_actions(env, random))
        depot_region = scenario.depot_region[env.model.state.depot]
        assert all((depot_region[team] == region).all() for region, team in enumerate(teams))
        returns += list(rewards.values())
    assert all(seen in env.observation_space(name) for name, seen in observations.items())
    log = env.call_log()
    assert -returns == pytest.approx(np.bincount(scenario.cell_region[log["cell"]], log["response_s"], regions))


@pytest.mark.parametrize("expected", [False, True])
def test_one_region_is_the_wrapped_single_env(expected):
    scenario, random = town(calls_per_hour=8.0), np.random.default_rng(0)
    regions, single = parallel_env(scenario, expected=expected), DepotFeatures(DepotScores(ErmEnv(scenario)))
    single = ExpectedResponseReward(single) if expected else single
    regions.reset(seed=0), single.reset(seed=0)
    for _ in range(100):
        actions = random_actions(regions, random)
        (ours, rewards, *_), (theirs, reward, *_) = regions.step(actions), single.step(actions["region_0"])
        assert rewards["region_0"] == pytest.approx(reward)
        assert np.array_equal(ours["region_0"]["depots"], theirs)
        assert np.array_equal(regions.state(), theirs.ravel())
    assert regions.state() in regions.state_space


def test_the_shared_reward_is_the_sum_of_the_local_ones():
    local, shared = (parallel_env(town(regions=3), reward=reward) for reward in ("local", "shared"))
    local.reset(seed=0), shared.reset(seed=0)
    for seed in range(20):
        actions = random_actions(local, np.random.default_rng(seed))
        assert list(shared.step(actions)[1].values()) == pytest.approx([sum(local.step(actions)[1].values())] * 3)


def test_by_default_counts_follow_demand():
    env = parallel_env("ERM-Nashville-v0", capacity=26)
    rates = np.bincount(env.scenario.cell_region, env.scenario.city.mean_calls_per_hour)
    counts = [len(info["responders"]) for info in env.reset(seed=0)[1].values()]
    assert counts == pytest.approx(26 * rates / rates.sum(), abs=0.99)


def test_a_clone_has_the_same_present_and_a_future_of_its_own():
    env, untouched = (parallel_env(town(regions=2), render_mode="ansi") for _ in range(2))
    env.reset(seed=0), untouched.reset(seed=0)
    actions, twin = random_actions(env, np.random.default_rng(0)), env.clone(seed=1)
    assert twin.render() == env.render()
    times = [each.step(actions)[4]["region_0"]["time"] for each in (twin, env, untouched)]
    assert times[0] != times[1] == times[2]


def test_the_adapter_is_seeded_and_resets_in_the_last_step():
    scenario = town(regions=2, days=0.1)
    batch, second = to_sb3([parallel_env(scenario) for _ in range(2)]), parallel_env(scenario)
    batch.seed(10), batch.reset(), second.reset(seed=11)
    while second.agents:
        actions = np.random.default_rng(0).uniform(-1, 1, (4, *batch.action_space.shape))
        observations, rewards, dones, infos = batch.step(actions)
        last, expected, *_ = second.step({"region_0": actions[2], "region_1": actions[3]})
        assert rewards[2:] == pytest.approx(list(expected.values()))
    assert dones[3] and infos[3]["TimeLimit.truncated"]
    np.testing.assert_equal(infos[3]["terminal_observation"], last["region_1"])
    np.testing.assert_equal(observations["depots"][3], second.reset()[0]["region_1"]["depots"])


def test_misuse_is_refused_with_its_cure():
    scenario = town(regions=2)
    with pytest.raises(InputError, match="add up to the 4 responders"):
        parallel_env(scenario, allocator=lambda model: [1, 1]).reset()
    with pytest.raises(InputError, match="Did you mean 'shared'"):
        parallel_env(scenario, reward="share")
    env = parallel_env(scenario)
    env.reset()
    with pytest.raises(InputError, match="region_0, region_1"):
        env.step({"region_0": env.action_space("region_0").sample()})
