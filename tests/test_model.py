"""The generative model: the same present, a new future, and no leak of the real one."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from erm_gym import City, Duration, InputError, Model, Scenario, Status
from plain_rollout import plain_rollout
from towns import DAILY_SPIKE, assert_same_observation, finished, play, restless, started, town, towns

STEPS = st.integers(0, 60)


def midway(scenario, steps):
    return started(scenario, steps=steps, policy=restless(scenario))


def future_calls(env):
    now = env.model.state.time
    log = finished(env)
    return log[log["time"] > now][["time", "cell"]].tolist()


@given(towns(), STEPS)
def test_a_clone_has_the_same_present(scenario, steps):
    env = midway(scenario, steps)
    for twin in (env.clone(), Model(scenario, env.model.state).clone()):
        assert_same_observation(twin.model.observation(), env.model.observation(), 1e-2)
        for field in dataclasses.fields(env.model.state):
            ours, theirs = (getattr(each.model.state, field.name) for each in (env, twin))
            assert ours is theirs is None or np.allclose(ours, theirs, rtol=0, atol=1e-4), field.name
        assert len(twin.call_log()) == 0


@given(st.integers(0, 100), st.booleans(), STEPS)
def test_with_fixed_durations_a_clone_runs_as_the_original_until_a_call(seed, table, steps):
    env = midway(town(seed, table=table, delay=60, transport_share=1, handover=300), steps)
    twin = env.clone()
    for (_, ours, _, info), (_, theirs, _, twins_info) in zip(play(env), play(twin), strict=False):
        if "call" in (info["event"], twins_info["event"]):
            break
        assert_same_observation(ours, theirs, 1e-2)


@given(towns(), STEPS)
def test_using_the_model_does_not_change_the_future(scenario, steps):
    env, untouched = midway(scenario, steps), midway(scenario, steps)
    finished(env.clone(), restless(scenario))
    env.model.rollout([env.model.state.depot], env.model.sample_calls(7200, 3))
    assert finished(env).tolist() == finished(untouched).tolist()


@given(towns(), STEPS)
def test_a_clone_depends_on_the_observable_state_alone(scenario, steps):
    env = midway(scenario, steps)
    rebuilt = Model(scenario, env.model.state)
    assert finished(env.clone(5)).tolist() == finished(rebuilt.clone(5)).tolist()


@given(towns(), STEPS, st.sampled_from([copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))]))
def test_deepcopy_and_pickle_continue_exactly(scenario, steps, duplicate):
    env = midway(scenario, steps)
    env.clone()
    twin = duplicate(env)
    assert future_calls(env.clone()) == future_calls(twin.clone())
    assert finished(env, restless(scenario)).tolist() == finished(twin, restless(scenario)).tolist()


def test_clones_draw_from_streams_of_their_own():
    env = started(town(), seed=3)
    clones = [env.clone(3), env.clone(4), env.clone(), env.clone(), env.clone().clone()]
    futures = [future_calls(each) for each in [*clones, env]]
    assert len({call for future in futures for call in future}) == sum(map(len, futures))
    again = started(town(), seed=3)
    assert [future_calls(again.clone(3)), future_calls(again.clone())] == [futures[0], futures[2]]
    assert env.clone()._np_random_seed is None


@pytest.mark.parametrize("elapsed_s", [100, 1200, 5000])
def test_the_rest_of_a_duration_is_drawn_given_how_long_it_has_run(elapsed_s):
    city = City(cell_xy=[[0, 0]], calls_per_hour=[1e-9], depot_cell=[0])
    scenario = Scenario(city=city, responders=1, scene=Duration(1200, 800))
    on_scene = {"status": [Status.SERVICING], "cell": [0], "time": elapsed_s, "timer_s": 1e9}
    model = Model(scenario, dataclasses.replace(started(scenario).model.state, **on_scene))
    ends = [model.clone(seed).step([0])[4]["time"] for seed in range(1500)]
    variance = np.log1p((800 / 1200) ** 2)
    law = stats.lognorm(np.sqrt(variance), scale=1200 * np.exp(-variance / 2))
    assert stats.kstest(ends, lambda end: 1 - law.sf(end) / law.sf(elapsed_s)).pvalue > 0.001


def test_a_clone_fails_today_only_if_that_is_still_to_come():
    env, seen = started(town(failures=1, days=1)), False
    for *_, info in play(env, steps=100):
        seen |= info["event"] == "failure"
        assert sum(step[3]["event"] == "failure" for step in play(env.clone())) == (not seen)


def test_the_forecast_knows_a_spikes_mean_size_and_learns_its_true_size_when_it_begins():
    scenario = town(spikes=[DAILY_SPIKE], days=3)
    env, base = started(scenario), scenario.city.calls_per_hour
    assert env.model.forecast(22.5 * 3600)[0] == pytest.approx(3.5 * base[0])
    assert env.model.forecast(21 * 3600, 7200)[[0, -1]] == pytest.approx([2.25 * base[0], base[-1]])
    observation = next(seen for _, seen, _, info in play(env) if info["time"] > 22 * 3600)
    size = env.model.state.spike_size[0]
    assert 2 <= size <= 5 and size != 3.5
    assert env.model.forecast(7200)[0] == pytest.approx(size * base[0])
    assert env.model.forecast(86400)[0] == pytest.approx(3.5 * base[0])
    assert observation["forecast"].sum() == pytest.approx(env.model.forecast().sum())
    calls = env.model.sample_calls(7200, 5000, seed=0).calls
    assert len(calls) / 10_000 == pytest.approx(env.model.forecast().sum(), rel=0.02)


@pytest.mark.parametrize("responders", [1, 4])
def test_rollouts_equal_a_plain_rollout(responders):
    scenario = town(responders=responders, scene=Duration(1200, 600))
    model = started(scenario).model
    chains = model.sample_calls(86400, 4, seed=0)
    other = np.arange(responders)
    expected = [
        [plain_rollout(each, chain) for chain in chains] for each in (scenario, scenario.replace(posting=other))
    ]
    np.testing.assert_allclose(model.rollout([scenario.placement, other], chains), expected)


def test_rollouts_average_to_what_clones_return():
    scenario = town(table=True, days=0.5, calls_per_hour=6, delay=Duration(90, 40), transport_share=0.5, handover=900)
    env = midway(scenario, 30)
    action, state = restless(scenario, 1)(env.model.observation()), env.model.state
    costs = env.model.rollout([action], env.model.sample_calls(state.end_s - state.time, 20_000, seed=0))

    def total(twin):
        twin.step(action)
        return finished(twin)["response_s"].sum()

    totals = [total(env.clone()) for _ in range(1000)]
    assert abs(costs.mean() - np.mean(totals)) < 4 * stats.sem(totals)


@pytest.mark.parametrize(
    "change",
    [{"depot": [0, 0, 1, 2]}, {"depot": [0, 1, 2, 99]}, {"status": [9] * 4}, {"status": [3] * 4}, {"time": -1.0}],
)
def test_an_impossible_state_is_refused(change):
    with pytest.raises(InputError):
        Model(town(), dataclasses.replace(started(town()).model.state, **change))


def test_stale_chains_are_refused():
    env = started(town())
    chains = env.model.sample_calls(3600, 20)
    list(play(env, steps=10))
    with pytest.raises(InputError, match="Sample them again"):
        env.model.rollout([env.model.state.depot], chains)
