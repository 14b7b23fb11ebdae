import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3

from erm_gym import ErmEnv, InputError, Shift, Status, wrappers
from erm_gym.coverage import FEATURES, depot_features, expected_travel, fill_best
from erm_gym.engine.codes import is_available, is_on_job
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


def plain_features(model):
    """By trying each addition and each move. Of the best move, only the gain."""
    scenario, seen, rates = model.scenario, model.observation(), model.forecast()
    city, travel_s, depots = scenario.city, scenario.depot_travel_s, range(scenario.city.depots)
    away_m = np.linalg.norm(seen["position"][:, None] - city.cell_xy, axis=2)
    by_cell_s = away_m * scenario.world.seconds_per_m if city.travel_s is None else city.travel_s[away_m.argmin(axis=1)]
    away_s = by_cell_s[:, city.depot_cell]
    free, busy = is_available(seen["status"]), is_on_job(seen["status"])
    held, usual_s = list(seen["depot"][free]), expected_travel(travel_s, scenario.mean_cell_rates, scenario.placement)

    def ranked(places):
        """The mean drives of the nearest and the second nearest."""
        drives = np.column_stack([travel_s[:, places], np.full((len(rates), 2), travel_s.max() + 1)])
        return rates @ np.sort(drives)[:, :2] / rates.sum()

    def without(depot):
        return held[: held.index(depot)] + held[held.index(depot) + 1 :]

    gains, added = np.zeros((len(depots),) * 2), np.array([ranked(held) - ranked([*held, depot]) for depot in depots])
    for origin, goal in itertools.product(held, depots):
        if held.count(goal) < city.depot_capacity[goal]:
            gains[origin, goal] = max(0, ranked(held)[0] - ranked([*without(origin), goal])[0])
    counts, unit_s = np.bincount(held, minlength=len(depots)), usual_s / scenario.responders
    cover_s = [(ranked(without(depot)) - ranked(held))[0] if depot in held else added[depot, 0] for depot in depots]
    unbounded = {
        "held": counts,
        "reach": usual_s / away_s[free].min(axis=0, initial=1e9).clip(1e-9),
        "busy_reach": usual_s / away_s[busy].min(axis=0, initial=1e9).clip(1e-9),
        "cover": np.array(cover_s) / unit_s,
        "backup": added[:, 1] / unit_s,
        "move_gain": np.where(counts, gains.max(axis=1), gains.max(axis=0)) / unit_s,
        "demand": np.bincount(travel_s.argmin(axis=1), rates, len(depots)) / rates.sum() * len(depots),
        "call_rate": rates.sum() / scenario.calls_per_hour,
    }
    return {name: value / (1 + value) for name, value in unbounded.items()} | {"available": free.mean()}


@pytest.mark.parametrize(
    "settings", [{"depots": 9}, {"depots": 16, "table": True, "capacity": 2}, {"responders": 2, "failures": 1}]
)
def test_features_equal_their_plain_definitions(settings):
    scenario = town(**{"responders": 6, "hourly": True, "calls_per_hour": 2.0} | settings)
    env = started(scenario)
    for _, observation, _, _ in play(env, restless(scenario), steps=20):
        columns = dict(zip(FEATURES, depot_features(scenario, observation, env.model.forecast()).T, strict=True))
        for name, expected in plain_features(env.model).items():
            assert columns[name] == pytest.approx(expected, abs=1e-4), name


def test_the_expected_reward_follows_responders_along_their_ways_up_to_a_change_of_shift():
    scenario = town(responders=None, shifts=[Shift(hour, 3, 2) for hour in range(0, 24, 3)], overtime_cost_s=0, days=3)
    env, events, policy = ExpectedResponseReward(started(scenario, steps=1)), set(), restless(scenario)
    city, pace, seen = scenario.city, scenario.world.seconds_per_m, env.model.observation()
    for _ in range(150):
        free, time, start = is_available(seen["status"]), env.model.state.time, seen["position"]
        action = np.where(seen["shift_left_s"] > 3600, policy(seen), seen["depot"])
        seen, reward, _, _, info = env.step(action)
        if free.any() and not info["rejected_moves"]:
            ways = city.cell_xy[city.depot_cell[action[free]]] - start[free]
            began_s, drive_s, cost_s = time, pace * np.hypot(*ways.T).clip(1e-9), 0.0
            while time < info["time"]:
                slice_s = 120 if time - began_s < drive_s.max() - 1e-3 else np.inf
                until = min(info["time"], time + slice_s, (time // 3600 + 1) * 3600)
                places = start[free] + ways * np.minimum(1, ((time + until) / 2 - began_s) / drive_s)[:, None]
                nearest_s = pace * np.linalg.norm(city.cell_xy[:, None] - places, axis=2).min(axis=1)
                cost_s, time = cost_s + (until - time) / 3600 * city.mean_calls_per_hour @ nearest_s, until
            assert -reward == pytest.approx(cost_s, rel=1e-4)
            events.add(str(info["event"]))
    assert events >= {"call", "free", "shift"}


@given(towns())
def test_features_stay_in_their_space(scenario):
    env = DepotFeatures(ErmEnv(scenario))
    env.reset(seed=0), env.action_space.seed(0)
    assert all(
        seen in env.observation_space for _, seen, _, _ in play(env, lambda _: env.action_space.sample(), steps=40)
    )


def test_changing_an_observation_does_not_reach_the_vector_wrappers():
    ours, theirs = (wrappers.vector.DepotScores(gym.make_vec("ERM-Custom-v0", 2, scenario=town())) for _ in range(2))
    ours.reset(seed=0), theirs.reset(seed=0)
    for scores in np.random.default_rng(0).uniform(-1, 1, (10, 2, 6)):
        observation = ours.step(scores)[0]
        np.testing.assert_equal(observation, theirs.step(scores)[0])
        observation["status"][:] = Status.SERVICING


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
