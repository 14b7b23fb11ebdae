"""The rules of a real service, against the plain simulator, queueing theory and what must hold for any agent."""

import dataclasses
import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import erm_agents
from erm_agents.rl.envs import validate_agent
from erm_agents.rl.training_setup import FIRST_VALIDATION_SEED
from erm_benchmarks import evaluate
from erm_gym import (
    City,
    Duration,
    ErmEnv,
    Event,
    InputError,
    Model,
    Priority,
    Scenario,
    Shift,
    Status,
    load_scenario,
    parallel_env,
    wrappers,
)
from erm_gym.engine import draws
from erm_gym.engine.episode import RECORDED_CALL
from erm_gym.engine.plans import home_plan, table_plan
from erm_gym.engine.playing import account_plan, run_plan
from erm_gym.envs.replay import Replay
from erm_gym.model.simulation import seed_key
from test_dynamics import assert_agrees_with_reference, chance
from test_vector import native, run_side_by_side, separate
from towns import SERVICE_IDS, assert_same_observation, finished, play, restless, service, services, started, town

STEPS = st.integers(0, 120)


def midway(scenario, steps):
    return started(scenario, steps=steps, policy=restless(scenario))


@settings(max_examples=90)
@given(services(), st.integers(0, 100))
def test_kernels_agree_with_the_plain_simulator(scenario, seed):
    assert_agrees_with_reference(scenario, seed)


@pytest.mark.parametrize("env_id", [each for each in SERVICE_IDS if "Shifted" not in each])  # see test_variation
def test_bundled_services_agree_with_the_plain_simulator(env_id):
    assert_agrees_with_reference(load_scenario(env_id, days=0.75, divert_margin_s=150), 1)


def test_a_margin_that_no_gain_reaches_diverts_nobody():
    logs = [
        finished(started(service(calls_per_hour=4, days=3, divert_margin_s=80_000, dispatch=rule)))
        for rule in ("nearest", "divert")
    ]
    assert logs[0]["queued_s"].max() > 0
    np.testing.assert_array_equal(*logs)


def test_calls_are_diverted_and_taken_over_often_enough_to_test_that():
    env, held, lost = started(service(calls_per_hour=2, speed_mps=5, days=10)), {}, []
    for *_, info in play(env):
        for time, responder in env.call_log()[["time", "responder"]].tolist()[-12:]:
            lost += [info["event"]] * (held.setdefault(time, responder) != responder)
            held[time] = responder
    assert lost.count("call") > 10 and lost.count("free") > 3


@given(services(), st.integers(0, 100))
def test_a_seed_fixes_calls_and_failures_under_any_agent(scenario, seed):
    scenario = scenario.replace(days=1)
    assert chance(scenario, seed) == chance(scenario, seed, restless(scenario))


@given(services())
def test_nobody_off_duty_is_dispatched_and_every_call_is_reached_once(scenario):
    env = started(scenario := scenario.replace(days=1.25))
    for _, observation, _, _ in play(env, restless(scenario)):
        state = env.model.state
        assert env.observation_space.contains(observation)
        assert (np.bincount(state.depot, minlength=scenario.city.depots) <= scenario.city.depot_capacity).all()
        if scenario.shifts and state.event != Event.END:  # which comes before a change of shift
            responding = state.status == Status.RESPONDING
            assert (state.since_s[responding] < state.shift_end_s[responding]).all()
            assert (observation["shift_left_s"][state.available] > 0).all()
    log = env.call_log()
    assert sorted(log["time"]) == [call[0] for call in chance(scenario, 0)[0]]
    assert (log["response_s"] >= log["queued_s"]).all() and (log["responder"] >= 0).all()


@pytest.mark.parametrize("servers", [1, 3])
def test_waits_by_priority_match_cobhams_formula(servers):
    shares, load = np.array([0.2, 0.3, 0.5]), 0.75 * servers
    city = City(cell_xy=[[0, 0]], calls_per_hour=[load * 60], depot_cell=[0], depot_capacity=servers)
    priorities = [Priority(str(index), share) for index, share in enumerate(shares)]
    scene = Duration(60, kind="exponential")
    scenario = Scenario(city=city, responders=servers, scene=scene, priorities=priorities, days=120 / load)
    log = account_plan(scenario.world, scenario.placement, None, seed_key(draws.EPISODE, 0), 175_000)[1]
    top = load**servers / math.factorial(servers) / (1 - load / servers)
    all_busy = top / (top + sum(load**k / math.factorial(k) for k in range(servers)))
    ahead = np.append(0, shares.cumsum()) * load / servers
    waits_s = all_busy * 60 / servers / ((1 - ahead[:-1]) * (1 - ahead[1:]))
    assert np.bincount(log["priority"], log["queued_s"]) / np.bincount(log["priority"]) == pytest.approx(
        waits_s, rel=0.06
    )


def test_leaving_later_never_arrives_sooner():
    city = City(cell_xy=[[0, 0], [9000, 0]], calls_per_hour=[0, 1], depot_cell=[0])
    scenario = Scenario(city=city, responders=1, speed_mps=10, traffic=[8, 0.5, 3] * 8, days=1)

    def arrival_s(time):
        replay = Replay(np.array([(time, 1)], RECORDED_CALL), np.zeros(1), 0)
        return time + finished(started(scenario, calls=replay))["response_s"][0]

    assert (np.diff([arrival_s(time) for time in np.arange(0, 14_400, 97.0)]) > 0).all()
    assert arrival_s(2800) == pytest.approx(3600 + 800 * 0.5)  # 100 of its 900 s are driven in the slow hour


def test_what_is_drawn_for_a_call_has_the_stated_law():
    scenario = service(demand=2)
    calls = started(scenario).model.sample_calls(86_400, 400, seed=0).calls
    city, urgent = scenario.city, calls["priority"] == 0
    assert len(calls) == pytest.approx(400 * 24 * 6, rel=0.02) and urgent.mean() == pytest.approx(0.4, abs=0.01)
    assert set(calls["scene_s"][urgent]) == {900} and set(calls["scene_s"][~urgent]) == {1200}
    means = [calls[name].mean() for name in ("intake_s", "approach_s", "turnaround_s")]
    assert means == pytest.approx([90, 120, 400], rel=0.02)
    offsets = np.column_stack([calls["x"], calls["y"]]) - city.cell_xy[calls["cell"]]
    assert stats.kstest(offsets.ravel(), "uniform", (-800, 1600)).pvalue > 0.001
    further_s = np.diff(np.linalg.norm(city.cell_xy[calls["cell"], None] - city.hospital_xy, axis=2))[:, 0] / 13.4112
    assert calls["hospital"].mean() == pytest.approx(np.mean(1 / (1 + np.exp(further_s / 300))), abs=0.01)


def test_exact_places_smooth_the_percentiles():
    coarse, exact = (finished(started(town(days=20, calls_per_hour=0.5, exact_places=on))) for on in (False, True))
    assert len(np.unique(coarse["response_s"])) < len(coarse) / 3 < len(exact) == len(np.unique(exact["response_s"]))


def test_under_divert_a_reward_tells_nothing_of_the_seconds_to_come():
    env, waiting = started(service(intake=0, priorities=(), move_cost_s=0, km_cost_s=0)), 0
    for _, observation, reward, info in play(env, steps=60):
        assert -reward <= waiting * info["elapsed"] + 1e-6
        waiting = observation["queue_length"][0] + (observation["status"] == Status.RESPONDING).sum()


@given(services(), STEPS)
def test_a_clone_has_the_same_present_and_depends_on_nothing_else(scenario, steps):
    env = midway(scenario, steps)
    state, twin = env.model.state, env.clone(5)
    assert_same_observation(*(each.model.observation() | {"position": 0} for each in (twin, env)), 1e-2)
    for field in dataclasses.fields(state):
        ours, theirs = getattr(state, field.name), getattr(twin.model.state, field.name)
        assert ours is theirs is None or np.allclose(ours, theirs, rtol=0, atol=1e-3), field.name
    assert finished(twin).tolist() == finished(Model(scenario, state).clone(5)).tolist()


@given(st.integers(0, 100), st.booleans(), STEPS)
def test_with_fixed_durations_a_clone_runs_as_the_original_until_a_call(seed, table, steps):
    fixed = {"delay": 40, "approach": 120, "turnaround": 400, "transport_share": 1, "handover": 300}
    env = midway(service(seed, table=table, hospital_choice=0, speed_mps=5, **fixed), steps)
    for (_, ours, reward, info), (_, theirs, twins_reward, twins) in zip(play(env), play(env.clone()), strict=False):
        if {"call", "end"} & {info["event"], twins["event"]}:
            break
        assert_same_observation(ours | {"position": 0}, theirs | {"position": 0}, 1e-2)
        assert reward == pytest.approx(twins_reward, abs=1e-2)


def test_a_clone_draws_the_calls_that_are_still_being_taken():
    scenario = town(intake=Duration(1800, 900), calls_per_hour=6, days=0.5)
    env = started(scenario, steps=30)
    now = env.model.state.time
    rang_before = [(finished(env.clone())["time"] < now).sum() - len(env.model.state.queue_time) for _ in range(400)]
    in_chains = (env.model.sample_calls(600, 4000).calls["time"] < now).sum() / 4000
    assert (np.mean(rang_before), in_chains) == pytest.approx((3, 3), rel=0.08)


@pytest.mark.parametrize("dispatch", ["nearest", "divert"])
def test_rollouts_average_to_what_clones_return(dispatch):
    scenario = service(table=True, days=0.6, dispatch=dispatch, km_cost_s=0, move_cost_s=500)
    env = midway(scenario, 30)
    action, state = restless(scenario, 1)(env.model.observation()), env.model.state
    costs = env.model.rollout([action], env.model.sample_calls(state.end_s - state.time, 10_000, seed=0))
    waited_s = np.array([3, 1])[state.queue_priority] @ (state.time - state.queue_time)

    def total(twin):
        return waited_s - twin.step(action)[1] - sum(reward for _, _, reward, _ in play(twin))

    totals = [total(env.clone()) for _ in range(1500)]
    assert state.time < 0.8 * state.end_s and abs(costs.mean() - np.mean(totals)) < 4 * stats.sem(totals)


@pytest.mark.parametrize(("field", "value"), [("priority", 2), ("hospital", -1), ("x", np.nan), ("approach_s", -1)])
def test_impossible_chains_are_refused(field, value):
    model = started(service()).model
    chains = model.sample_calls(7200, 2, seed=0)
    calls = chains.calls.copy()
    calls[field] = value
    with pytest.raises(InputError, match="Call 0"):
        model.rollout([model.state.depot], dataclasses.replace(chains, calls=calls))


@pytest.mark.parametrize(
    "change", [{"crew": None}, {"crew": 9}, {"crew": -1}, {"hospital": 2}, {"origin_cell": 25}, {"shift_end_s": 1e15}]
)
def test_an_impossible_state_is_refused(change):
    change = {name: value and np.full(4, value)[: service().responders] for name, value in change.items()}
    with pytest.raises(InputError, match="too far" if "shift_end_s" in change else next(iter(change))):
        Model(service(), dataclasses.replace(started(service()).model.state, **change))


TABLE, NIGHT = [[2], [0, 4], [0, 2, 5]], [[1], [1, 3], [1, 3, 4]]


@given(services(), st.sampled_from([None, TABLE]), st.sampled_from([None, NIGHT]), st.booleans(), st.integers(0, 100))
def test_a_whole_episode_in_one_call_equals_current_in_the_env(scenario, table, night, relays, seed):
    scenario = scenario.replace(posting_table=table, night_table=table and night, posting_relays=relays)
    episode = erm_agents.run_episode(ErmEnv(scenario, strict=True), erm_agents.make("current"), seed)
    plan = table_plan(table, night, (22, 7), relays) if table else home_plan(scenario.bases)
    found = run_plan(scenario.world, scenario.placement.copy(), plan, seed_key(draws.EPISODE, seed))
    assert found[0] == pytest.approx(
        scenario.cost_s(episode.calls, episode.moves, episode.driven_m, episode.overtime_s)
    )


@pytest.mark.parametrize("relays", [False, True])
def test_current_fills_the_row_of_the_hours_table(relays):
    tables = {"posting_table": TABLE, "night_table": NIGHT, "night_hours": (23, 4), "posting_relays": relays}
    env, agent, relayed = started(service(calls_per_hour=1, days=9, **tables)), erm_agents.make("current"), False
    for _ in range(120):
        action, state = agent.act(env.model.observation(), env.model), env.model.state
        row = [[], *(TABLE if 4 <= state.time / 3600 % 24 < 23 else NIGHT)][state.available.sum()]
        assert sorted(action[state.available]) == row
        relayed |= (state.available & np.isin(state.depot, row) & (action != state.depot)).any()
        env.step(action)
    assert relayed == relays and state.time > 86_400


@pytest.mark.parametrize("name", [name for name in erm_agents.names() if not name.endswith("ppo")])
@pytest.mark.parametrize("dispatch", ["divert", "agent"])
def test_every_agent_runs_with_a_changing_fleet(name, dispatch, quick_tuning):
    shifts = [Shift(6, 10, 3), Shift(14, 8, 2)]  # nobody is on duty at night
    options = {"chains": 3, "iterations": 30} if hasattr(erm_agents.make(name), "chains") else {}
    env = ErmEnv(
        service(shifts=shifts, regions=2, failures=1, calls_per_hour=1.5, table=True), strict=True, dispatch=dispatch
    )
    first, second = (erm_agents.run_episode(env, erm_agents.make(name, **options), 0) for _ in range(2))
    assert len(first.calls) > 40 and first.calls.tolist() == second.calls.tolist()


def test_best_static_finds_each_shift_its_own_home():
    rates = np.where((np.arange(168) % 24 < 12)[:, None], [0.3, 0, 0], [0, 0, 0.3])
    city = City(cell_xy=[[0, 0], [5000, 0], [10_000, 0]], calls_per_hour=rates, depot_cell=[0, 1, 2])
    env = started(Scenario(city=city, shifts=[Shift(0, 12, 1, base=1), Shift(12, 12, 1, base=1)], regions=1))
    assert erm_agents.make("best-static").placement(env.model).tolist() == [0, 2]


def test_the_gymnasium_env_and_the_vector_env_keep_their_contracts():
    scenario = service(days=0.5, table=True, failures=1, calls_per_hour=8)
    check_env(gym.make("ERM-Custom-v0", scenario=scenario), skip_render_check=True)
    assert run_side_by_side(native(scenario, threads=2), separate(scenario), 0, 300)


@pytest.mark.parametrize("dispatch", ["nearest", "divert"])
def test_the_regions_rewards_add_up_to_the_envs(dispatch):
    regions = parallel_env(service(regions=2, dispatch=dispatch, speed_mps=5, failures=1))
    regions.reset(seed=0)
    twin, inner = regions.clone(1), started(regions.scenario).clone(1)
    while twin.agents:
        rewards = twin.step({name: twin.action_space(name).sample() for name in twin.agents})[1]
        assert sum(rewards.values()) == pytest.approx(inner.step(twin.model.state.depot)[1], abs=1e-5)


def test_the_expected_reward_has_the_sampled_ones_mean():
    scenario = service(dispatch="nearest", calls_per_hour=0.6, days=700, exact_places=False)
    env = wrappers.DepotFeatures(wrappers.DepotScores(wrappers.ExpectedResponseReward(ErmEnv(scenario))))
    env.reset(seed=0)
    rewards = [
        (step[1], step[4]["sampled_reward"]) for step in (env.step(np.linspace(-1, 1, 6)) for _ in range(15_000))
    ]
    assert np.divide(*np.sum(rewards, axis=0)) == pytest.approx(1, abs=0.04)


def test_training_scores_the_crews_homes_as_their_agent_plays_them():
    scenario, seconds, calls = service(days=1), 0.0, 0.0
    env = wrappers.ExpectedResponseReward(ErmEnv(scenario))
    for index in range(8):
        agent, observation = erm_agents.make("current"), env.reset(seed=FIRST_VALIDATION_SEED + index)[0]
        while observation["event"] != Event.END:
            observation, reward, _, _, info = env.step(agent.act(observation, env.unwrapped.model))
            seconds, calls = seconds - reward, calls + info["expected_calls"]
    assert validate_agent(scenario, agent) == pytest.approx(seconds / calls / (0.4 * 3 + 0.6))


def test_a_replay_keeps_its_times_and_places():
    calls = np.array([(1000.0, 3), (1001.0, 7)], RECORDED_CALL)
    xy = service().city.cell_xy[[3, 7]] + [[10, 20], [-30, 40]]
    env = started(service(intake=60), calls=Replay(calls, np.zeros(1), 0, xy))
    assert [info["time"] for *_, info in play(env, steps=2)] == [1060, 1061]
    state = env.model.state
    assert {tuple(place) for place in state.call_xy[state.status == Status.RESPONDING]} == set(map(tuple, xy))


def test_the_leaderboard_ranks_by_score_and_gives_each_priority(tmp_path, quick_benchmark):
    scenario = service(days=1)
    rows = evaluate(scenario, "current", episodes=2, workers=1, out=tmp_path, export_calls=True)["rows"]
    row = next(row for row in rows if row["agent"] == "current")
    episodes = [erm_agents.run_episode(ErmEnv(scenario), erm_agents.make("current"), 10**9 + n) for n in range(2)]
    weights = [np.where(each.calls["priority"], 1, 3) for each in episodes]
    costs = [
        w @ e.calls["response_s"] + 10 * e.moves + e.driven_m / 1000 + scenario.overtime_cost_s * e.overtime_s
        for e, w in zip(episodes, weights, strict=True)
    ]
    assert row["score"] == pytest.approx(np.mean(np.divide(costs, [w.sum() for w in weights])))
    routine = np.concatenate([each.calls["response_s"][each.calls["priority"] == 1] for each in episodes])
    assert row["priorities"][1]["within_target"] == np.mean(routine <= 1200)
    assert row["utilisation"] == pytest.approx(sum(e.busy_s for e in episodes) / 7200 / scenario.on_duty[:24].sum())
    assert [row["score_vs_best_static"] for row in rows] == sorted(row["score_vs_best_static"] for row in rows)
    assert (
        (tmp_path / "calls.csv")
        .read_text()
        .splitlines()[0]
        .endswith(",priority,unit_type,hospital_wait_s,backup_wait_s")
    )
    assert "routine within 20 min" in (tmp_path / "report.html").read_text()
