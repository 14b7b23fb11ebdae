"""Kernels check no bounds, so every public way into one must."""

import dataclasses
import itertools
import re

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import erm_agents
from erm_benchmarks import evaluate
from erm_gym import Chains, City, ErmEnv, InputError, Model, Scenario, coverage, parallel_env
from towns import play, restless, started, town

NAN, INF = float("nan"), float("inf")


@pytest.fixture(scope="module")
def model():
    return started(town(), steps=3).model


def edited(chains, field, value):
    calls = chains.calls.copy()
    calls[field][1] = value
    return dataclasses.replace(chains, calls=calls)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda c: dataclasses.replace(c, calls=c.calls[c.calls["cell"] > 3]), "count them anew"),
        (lambda c: dataclasses.replace(c, starts=c.starts[::-1]), "starts must rise"),
        (lambda c: dataclasses.replace(c, starts=c.starts - 1), "starts must rise"),
        (lambda c: dataclasses.replace(c, starts=c.starts / 1), "whole numbers"),
        (lambda c: dataclasses.replace(c, starts=[]), "whole numbers"),
        (lambda c: dataclasses.replace(c, starts=c.starts[::2]), "Sort each chain"),
        (lambda c: dataclasses.replace(c, calls=c.calls[["time", "cell"]]), "structured array"),
        (lambda c: dataclasses.replace(c, calls=c.calls.tolist()), "structured array"),
        (lambda c: dataclasses.replace(c, key=0.5), "key"),
        (lambda c: c.calls, "must be Chains"),
        *((lambda c, v=cell: edited(c, "cell", v), "Call 1 .* cell") for cell in (-1, 25, 2**40)),
        *((lambda c, v=time: edited(c, "time", v), "Call 1 .* finite") for time in (NAN, INF, -INF)),
        *((lambda c, f=f, v=v: edited(c, f, v), f) for f in ("delay_s", "scene_s") for v in (NAN, INF, -1)),
        *((lambda c, v=seconds: edited(c, "handover_s", v), "handover_s") for seconds in (NAN, INF)),
    ],
)
def test_impossible_chains_are_refused(model, edit, cause):
    with pytest.raises(InputError, match=cause):
        model.rollout([model.state.depot], edit(model.sample_calls(7200, 4, seed=0)))


def test_a_transport_needs_a_hospital():
    model = started(town().replace(city=town().city.replace(hospital_cell=[]))).model
    with pytest.raises(InputError, match="city has none"):
        model.rollout([model.state.depot], edited(model.sample_calls(7200, seed=0), "handover_s", 600))


def test_chains_that_are_edited_soundly_are_rolled_out(model):
    chains, stay = model.sample_calls(7200, 4, seed=0), [model.state.depot]
    costs = model.rollout(stay, chains)
    reordered = chains.calls[["cell", "time", "scene_s", "handover_s", "delay_s"]].repeat(2)[::2]
    np.testing.assert_array_equal(model.rollout(stay, Chains(reordered, chains.starts.tolist(), chains.key)), costs)
    assert model.rollout(stay, Chains(chains[0], [0, len(chains[0])], chains.key)) == costs[0, 0]


PLACEMENTS = {
    "expected_travel": lambda travel_s, rates, capacity, depots: coverage.expected_travel(travel_s, rates, depots),
    "move_gains": coverage.move_gains,
    "improve": coverage.improve,
    "greedy_add": lambda *problem: coverage.greedy_add(*problem[:3], 4, start=problem[3]),
}


CAUSES = ["travel_s", "rates", "capacity", "placement"]


@pytest.mark.parametrize("value", [NAN, INF, -1.0])
@pytest.mark.parametrize(
    ("name", "cause"),
    [each for each in itertools.product(PLACEMENTS, CAUSES) if each != ("expected_travel", "capacity")],
)
def test_coverage_refuses_what_is_no_finite_amount(name, cause, value):
    scenario = town()
    sound = [scenario.depot_travel_s, scenario.city.calls_per_hour, scenario.city.depot_capacity, [0, 1]]
    arguments = {each: np.array(array, float) for each, array in zip(CAUSES, sound, strict=True)}
    np.testing.assert_allclose(PLACEMENTS[name](*arguments.values()), PLACEMENTS[name](*sound))
    arguments[cause].flat[1] = value
    with pytest.raises(InputError, match=cause):
        PLACEMENTS[name](*arguments.values())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([4], [0]), "responders .* 0 to 3"),
        (([-1], [0]), "responders .* 0 to 3"),
        (([0], [6]), "depots .* 0 to 5"),
        (([0], [-1]), "depots .* 0 to 5"),
        (([0, 0], [1, 2]), "nobody twice"),
        (([0, 1], [2, 2]), "beyond its capacity"),
        (([0], [NAN]), "depots .* finite"),
        (([0], [1], NAN), "power"),
    ],
)
def test_assign_refuses_what_cannot_be(model, arguments, cause):
    with pytest.raises(InputError, match=cause):
        coverage.assign(model, *arguments)


@pytest.mark.parametrize(
    ("key", "value"),
    [("depot", -1), ("depot", 6), ("depot", NAN), ("status", 7), ("position", NAN), ("position", 1e30)],
)
def test_an_impossible_observation_is_refused(model, key, value):
    seen = model.observation()
    seen[key] = np.full(seen[key].shape, value)
    with pytest.raises(InputError, match=key):
        coverage.depot_features(model.scenario, seen, model.forecast())
    with pytest.raises(InputError, match=key):
        coverage.fill_best(model.scenario, seen, np.zeros(6))


@pytest.mark.parametrize("value", [NAN, INF, -2])
def test_impossible_rates_and_scores_are_refused(model, value):
    with pytest.raises(InputError, match="rates"):
        coverage.depot_features(model.scenario, model.observation(), np.full(25, value))
    with pytest.raises(InputError, match="scores"):
        coverage.fill_best(model.scenario, model.observation(), np.full(6, value))


@pytest.mark.parametrize("name", ["lookahead", "dmexclp"])
def test_a_made_up_observation_does_not_reach_an_agents_kernels(name):
    env = started(town())
    seen = next(seen for _, seen, _, info in play(env) if info["event"] == "free")
    agent = erm_agents.make(name, **({"radius_s": 200, "busy": 0.3} if name == "dmexclp" else {}))
    assert agent.act(seen | {"depot": seen["depot"] + 10**9}, env.model).tolist() == agent.act(seen, env.model).tolist()


ODD = st.sampled_from([NAN, INF, -INF, -1, 0, 1, 3, 0.5, 24, 25, 1e9, -1e9, 1e18, -1e18, 1e300])
FIELDS = "time end_s week_offset_s timer_s event responder depot status position since_s cell cell_s out_until_s"
CLASHES = ["end_s must", "timer_s must", "after the state's time", "cannot wait", "cell of a", "needs an out_until_s"]


@settings(max_examples=300)
@given(st.booleans(), st.integers(0, 40), st.dictionaries(st.sampled_from(FIELDS.split()), ODD, min_size=1, max_size=2))
def test_an_edited_state_is_refused_or_gives_finite_answers(table, steps, changes):
    scenario = town(table=table, failures=1, transport_share=0.5, delay=60, days=0.5)
    state = started(scenario, steps=steps, policy=restless(scenario)).model.state
    changes = {name: np.full(np.shape(getattr(state, name)), value).tolist() for name, value in changes.items()}
    try:
        model = Model(scenario, dataclasses.replace(state, **changes))
    except InputError as error:
        assert re.search("|".join([*changes, *CLASHES]), str(error))
        return
    for name in changes.keys() & {"time", "end_s", "event", "depot", "status"}:
        assert np.array_equal(getattr(model.state, name), changes[name])
    assert np.isfinite(model.rollout([model.state.depot], model.sample_calls(3600, 2))).all()
    assert np.isfinite(coverage.assign(model, [0], [5])).all()
    if model.state.event.name != "END":
        assert np.isfinite([reward for _, _, reward, _ in play(model.clone(), steps=20)]).all()


def test_a_city_too_wide_to_compute_with_is_refused():
    with pytest.raises(InputError, match="cell_xy"):
        City(cell_xy=[[0, 0], [1e200, 0]], calls_per_hour=[1, 1], depot_cell=[0])


@pytest.mark.parametrize(
    "make",
    [
        lambda flag: ErmEnv(town(), strict=flag),
        lambda flag: gym.make_vec("ERM-Nashville-v0", 1, strict=flag),
        lambda flag: parallel_env(town(), expected=flag),
        lambda flag: Scenario(city=town().city, responders=1, regions=1, instant_moves=flag),
        lambda flag: evaluate(f"ERM-Nashville-v0,strict={flag!r}"),
        lambda flag: evaluate(town(), reuse=flag),
        lambda flag: evaluate(town(), export_calls=flag),
    ],
)
def test_text_is_no_flag(make):
    with pytest.raises(InputError, match="true or false"):
        make("false")


@pytest.mark.parametrize("flag", [False, 0, None, np.False_])
def test_what_was_always_false_still_is(flag):
    env = started(town(), strict=flag)
    before = env.model.state.depot.tolist()
    observation, *_, info = env.step([before[0]] * 4)  # which a strict env refuses
    assert (info["rejected_moves"], observation["depot"].tolist()) == (3, before)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, parallel_env])
def test_an_unknown_option_is_also_pythons_own_error(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'respnders'") as raised:
        make("ERM-Nashville-v0", respnders=3)
    assert isinstance(raised.value, InputError) and "Did you mean 'responders'" in str(raised.value)
