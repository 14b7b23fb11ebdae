import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3

from erm_gym import ErmEnv, InputError, Status, wrappers
from erm_gym.coverage import FEATURES, depot_features, expected_travel, fill_best, move_gains
from erm_gym.wrappers import DepotFeatures, DepotScores, ExpectedResponseReward, FreedResponder
from towns import DAILY_SPIKE, play, restless, started, town, towns

WRAPPERS = [DepotScores, FreedResponder, ExpectedResponseReward, DepotFeatures]


@pytest.mark.filterwarnings("ignore:.*(different from the unwrapped|unconventional shape)")
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_both_libraries_accept_each_wrapper(wrapper):
    check_env(wrapper(gym.make("ERM-NashvilleFailures-v0")))
    check_env_for_sb3(wrapper(gym.make("ERM-NashvilleFailures-v0")))


@given(towns(), st.integers(0, 1000))
def test_any_scores_fit_the_depots(scenario, seed):
    env, random = DepotScores(ErmEnv(scenario, strict=True), power=1 + seed % 3 / 2), np.random.default_rng(seed)
    env.reset(seed=seed)
    for _, _, _, info in play(env, lambda _: random.choice([-1, 0, 0.3, 1], 6), steps=40):
        assert info["rejected_moves"] == 0


@pytest.mark.parametrize("power", [1, 2])
def test_the_available_take_the_best_open_depots_at_least_cost(power):
    scenario, random = town(depots=9, responders=6, capacity=[0] + [1] * 8), np.random.default_rng(0)
    env = started(scenario)
    for _, observation, _, _ in play(env, restless(scenario), steps=60):
        scores, available = random.uniform(-1, 1, 9), observation["status"] <= Status.IN_TRANSIT
        action, best = fill_best(scenario, observation, scores, power), 1 + np.argsort(-scores[1:])[: available.sum()]
        assert sorted(action[available]) == sorted(best)
        costs = env.model.seconds_to_depots()[available] ** power
        least = costs[:, best][linear_sum_assignment(costs[:, best])].sum()
        assert costs[range(len(best)), action[available]].sum() == pytest.approx(least, rel=1e-3, abs=0.1)
        undisturbed = ~available & ~np.isin(observation["depot"], best)
        assert (action == observation["depot"])[undisturbed].all()


def test_equal_scores_move_nobody_and_large_depots_fill_in_proportion():
    env = started(town(), steps=9)
    observation = env.model.observation()
    assert (fill_best(env.scenario, observation, np.zeros(6)) == observation["depot"]).all()
    env = started(town(depots=3, responders=12, capacity=12))
    assert np.bincount(fill_best(env.scenario, env.model.observation(), [1, 0, -1]), minlength=3).tolist() == [8, 4, 0]


@given(towns(), st.integers(0, 1000))
def test_only_the_freed_responder_is_sent_and_only_where_the_mask_allows(scenario, seed):
    env, random = FreedResponder(ErmEnv(scenario, strict=True)), np.random.default_rng(seed)
    before, info = env.reset(seed=seed)
    while info["time"] < 40_000:
        mask, choice, freed = env.action_masks(), random.integers(6), before["responder"]
        available = before["status"] <= Status.IN_TRANSIT
        expected = before["depot"].copy()
        if info["event"] in ("free", "repair") and available[freed]:
            others = np.delete(before["depot"], freed)[np.delete(available, freed)]
            assert (mask == (np.bincount(others, minlength=6) < scenario.city.depot_capacity)).all()
            expected[freed] = choice if mask[choice] else expected[freed]
        before, _, _, _, info = env.step(choice)
        assert (before["depot"] == expected)[available].all()
        assert mask.any()


@pytest.mark.parametrize(
    "settings", [{}, {"table": True, "hourly": True, "delay": 60, "spikes": [DAILY_SPIKE]}, {"calls_per_hour": 7.0}]
)
def test_the_expected_reward_has_the_sampled_rewards_mean(settings):
    env = gym.make_vec("ERM-Custom-v0", 100, scenario=town(failures=1, **settings))
    env = wrappers.vector.ExpectedResponseReward(env)
    env.reset(seed=0), env.action_space.seed(0)
    gaps, sampled, calls = np.zeros(100), 0.0, np.zeros(100)
    for _ in range(600):
        _, reward, _, _, info = env.step(env.action_space.sample())
        gaps, sampled = gaps + reward - info["sampled_reward"], sampled + info["sampled_reward"].mean()
        calls += info["expected_calls"] - (info["event"] == "call")
    assert abs(gaps.mean()) < 3.5 * gaps.std() / 10 < 0.03 * -sampled
    assert abs(calls.mean()) < 3.5 * calls.std() / 10


def test_a_fleet_at_rest_is_charged_its_expected_travel():
    env = ExpectedResponseReward(ErmEnv(town(delay=30)))
    scenario, placement = env.scenario, env.reset(seed=0)[0]["depot"]
    _, reward, _, _, info = env.step(placement)
    travel_s = expected_travel(scenario.depot_travel_s, scenario.city.mean_calls_per_hour, placement)
    assert reward == pytest.approx(-3 * info["elapsed"] / 3600 * (30 + travel_s), rel=1e-5)


@pytest.mark.parametrize("table", [False, True])
def test_features_agree_with_expected_travel(table):
    scenario = town(depots=9, responders=6, table=table, hourly=True, calls_per_hour=1.0)
    env, city, travel_s = started(scenario), scenario.city, scenario.depot_travel_s
    unit_s = expected_travel(travel_s, city.mean_calls_per_hour, scenario.placement) / 6
    for _, observation, _, _ in play(env, restless(scenario), steps=25):
        rates, held = env.model.forecast(), observation["depot"][observation["status"] <= Status.IN_TRANSIT]
        columns = dict(zip(FEATURES, depot_features(scenario, observation, rates).T, strict=True))
        cover_s, gain_s = (unit_s * columns[name] / (1 - columns[name]) for name in ("cover", "move_gain"))
        toggled = [expected_travel(travel_s, rates, np.setxor1d(held, [depot])) for depot in range(9)]
        assert cover_s == pytest.approx(abs(np.array(toggled) - expected_travel(travel_s, rates, held)), abs=0.01)
        gains = move_gains(travel_s, rates, city.depot_capacity, held).clip(0)
        best = gains.max(axis=0)
        best[held] = gains.max(axis=1)
        assert gain_s == pytest.approx(best, abs=0.01)
        assert np.flatnonzero(columns["held"]).tolist() == sorted(held)


@given(towns())
def test_features_stay_in_their_space(scenario):
    env = DepotFeatures(ErmEnv(scenario))
    env.reset(seed=0), env.action_space.seed(0)
    assert all(
        seen in env.observation_space for _, seen, _, _ in play(env, lambda _: env.action_space.sample(), steps=40)
    )


def test_a_clone_keeps_its_wrapping_and_leaves_the_original_alone():
    env, scores = DepotFeatures(ExpectedResponseReward(DepotScores(ErmEnv(town()), power=2))), np.linspace(-1, 1, 6)
    env.reset(seed=0), env.step(scores)
    twin, exact = env.clone(seed=1), pickle.loads(pickle.dumps(env))
    by_hand = DepotFeatures(ExpectedResponseReward(DepotScores(env.unwrapped.clone(seed=1), power=2)))
    for ours, theirs in [(twin, by_hand), (env, exact)]:
        for _ in range(10):
            np.testing.assert_equal(ours.step(-scores), theirs.step(-scores))


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda env: DepotScores(env).step(np.arange(6)), "from -1 to 1"),
        (lambda env: DepotScores(env).step(np.full(6, np.nan)), "from -1 to 1"),
        (lambda env: DepotScores(env).step(np.zeros(5)), r"shape \(6,\)"),
        (lambda env: FreedResponder(env).step(6), "from 0 to 5"),
        (lambda env: FreedResponder(DepotScores(env)), "one action wrapper"),
        (lambda env: DepotScores(gym.make_vec("ERM-Nashville-v0")), "wrappers.vector"),
        (lambda env: wrappers.vector.DepotScores(env), "gym.make_vec"),
        (lambda env: wrappers.to_sb3(env), "single env as it is"),
    ],
)
def test_misuse_is_refused_with_its_cure(misuse, message):
    with pytest.raises(InputError, match=message):
        misuse(started(town()))
