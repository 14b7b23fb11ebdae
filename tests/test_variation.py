"""A world that differs from the model: its draws, what they change, and what stays hidden."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest

from erm_benchmarks.studies.variation import measured, spread_of_shares, spread_of_weeks
from erm_gym import Duration, ErmEnv, Hospital, InputError, Model, Status, Variation, load_scenario
from erm_gym.model.generative import simulation_of
from erm_gym.model.varying import drawn_factors
from erm_gym.scenario.workload import overload_of
from towns import finished, play, restless, started, town

SHIFTED = "ERM-SanFranciscoShifted-v0"
SPREADS = Variation(*np.linspace(0.1, 0.3, 9))
MEANS_S = {"intake": 90, "delay": 60, "approach": 120, "scene": 700, "handover": 500, "turnaround": 200}


def varied(table=False, **settings):
    stages = {name: Duration(mean_s, mean_s / 2) for name, mean_s in MEANS_S.items()} | {"turnaround": 200}
    hospitals = [Hospital(0, handover=Duration(900, kind="exponential"))]
    scenario = town(table=table, hourly=True, transport_share=0.6, hospitals=hospitals, **stages | settings)
    city = scenario.city.replace(district_names=["west", "east"], cell_district=np.arange(25) // 13)
    return scenario.replace(city=city, variation=SPREADS)


def under(scenario, factors):
    """An ordinary scenario with the values that the factors give."""

    def scaled(duration, name):
        return dataclasses.replace(duration, mean_s=factors[name] * duration.mean_s, sd_s=factors[name] * duration.sd_s)

    return scenario.replace(
        variation=None,
        posting=scenario.placement,
        district_demand={"west": factors["demand"][0], "east": factors["demand"][-1]},
        traffic=[factors["drives"]] * 24,
        hospitals=[Hospital(0, handover=scaled(scenario.hospitals[0].handover, "handover"))],
        **{name: scaled(getattr(scenario, name), name) for name in MEANS_S},
    )


@pytest.mark.parametrize("table", [False, True])
def test_an_episode_is_that_of_a_scenario_with_the_drawn_values(table):
    env = started(varied(table), seed=3)
    twin = started(under(env.scenario, drawn_factors(env.scenario, simulation_of(env.model).key)), seed=3)
    ours, theirs = (finished(each, restless(env.scenario)) for each in (env, twin))
    assert len(ours) > 50 and ours["responder"].tolist() == theirs["responder"].tolist()
    assert ours["response_s"] == pytest.approx(theirs["response_s"])


def test_the_factors_are_independent_and_have_the_given_spreads():
    scenario = varied(calls_per_hour=0.3)
    draws = [drawn_factors(scenario, key) for key in range(1500)]
    factors = np.array([[each[name] for name in ("drives", *MEANS_S)] for each in draws])
    assert factors.mean(axis=0) == pytest.approx(1, abs=0.025)
    assert factors.std(axis=0) == pytest.approx(dataclasses.astuple(SPREADS)[2:], rel=0.05)
    assert np.corrcoef(factors.T) == pytest.approx(np.eye(7), abs=0.08)
    shared, own = np.cov([each["demand"][[0, -1]] for each in draws], rowvar=False)[0, ::-1]
    assert np.sqrt([shared, own - shared]) == pytest.approx([SPREADS.demand, SPREADS.district_demand], rel=0.1)


def test_no_draw_overloads_a_service_that_keeps_up():
    scenario = town(calls_per_hour=9.5, variation={"demand": 0.3})
    demands = [drawn_factors(scenario, key)["demand"][0] for key in range(300)]
    assert not overload_of(scenario.replace(demand=max(demands)))
    assert overload_of(scenario.replace(demand=1.02 * max(demands))) and min(demands) < 0.52


@pytest.mark.parametrize("table", [False, True])
def test_the_model_knows_only_the_scenario(table):
    env, rolling = started(varied(table, dispatch="divert"), seed=1), set()
    plain = env.scenario.replace(variation=None)
    assert env.model.scenario == env.clone().scenario == plain
    for _, observation, _, _ in play(env, steps=80):
        state = env.model.state
        model = Model(plain, state)
        assert observation["forecast"] == model.observation()["forecast"]
        assert env.model.sample_calls(9000, seed=0)[0].tolist() == model.sample_calls(9000, seed=0)[0].tolist()
        for index in np.flatnonzero((state.status == Status.RESPONDING) & (state.cell_s > state.time)):
            origin = np.linalg.norm(plain.city.cell_xy - state.origin[index], axis=1).argmin()
            usual_s = np.linalg.norm(state.origin[index] - state.call_xy[index]) / plain.speed_mps
            usual_s = plain.travel_s(origin, state.cell[index]) if table else usual_s
            assert state.cell_s[index] - state.origin_s[index] == pytest.approx(usual_s)
            left_m = np.linalg.norm(state.position[index] - state.call_xy[index])
            assert table or state.cell_s[index] - state.time == pytest.approx(left_m / plain.speed_mps)
            rolling.add(bool(state.rolling[index]))
    assert rolling == {False, True}
    assert finished(env.clone(1))["response_s"] == pytest.approx(finished(model.clone(1))["response_s"])


def test_copies_keep_the_drawn_world_and_a_reset_to_a_state_draws_one():
    env = started(varied(), steps=10)
    resumed, plain = ErmEnv(env.scenario), ErmEnv(env.model.scenario)
    for each in (resumed, plain):
        each.reset(seed=0, options={"state": env.model.state})
    assert len(finished(resumed)) != len(finished(plain))
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    assert [finished(each).tolist() for each in copies] == [finished(env).tolist()] * 2


def test_the_shifted_id_is_the_dispatch_id_to_an_agent():
    assert started(SHIFTED).model.scenario == load_scenario("ERM-SanFranciscoDispatch-v0") != load_scenario(SHIFTED)
    assert town(variation={}) == town()


@pytest.mark.parametrize("variation", [{"demand": 0.6}, {"speed": 0.1}, {"district_demand": 0.1}, 0.1])
def test_a_bad_variation_is_refused_by_name(variation):
    with pytest.raises(InputError, match="variation"):
        town(variation=variation)


@pytest.mark.parametrize("spread", [0, 0.1])
def test_the_measurement_takes_out_sampling_noise(spread):
    random = np.random.default_rng(0)
    days = random.poisson(30 * random.normal(1, spread, (2000, 1)), (2000, 7))
    districts = random.poisson(random.uniform(20, 90, 40) * random.normal(1, spread, (200, 40)))
    assert (spread_of_weeks(days), spread_of_shares(districts)) == pytest.approx((spread, spread), abs=0.02)


@pytest.mark.slow
def test_the_shifted_id_varies_as_the_recorded_weeks_do(data):
    assert measured(SHIFTED, sorted(data.glob("sanfrancisco/units_*"))) == load_scenario(SHIFTED).variation
