"""The kernels against a plain simulator and queueing theory, and the rules that hold whatever an agent does."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from erm_gym import City, Duration, Scenario, Status, is_available, load_scenario
from reference import Reference
from towns import DAILY_SPIKE, PLAIN_IDS, play, restless, started, stay, town, towns, whole_log


def chance(scenario, seed, policy=stay):
    """The calls, with their durations, and the failures of an episode."""
    env, calls, answered, failures = started(scenario, seed), {}, set(), []
    for *_, info in play(env, policy):
        episode = env._simulation.episode
        used = episode.pool[: episode.used_slots]
        answered.update(episode.log["id"][: episode.logged].tolist())
        calls |= zip(used["id"].tolist(), used["call"].tolist(), strict=True)
        if info["event"] == "failure":
            hit = episode.fleet["out_until_s"] == info["time"] + scenario.failure_hours * 3600
            failures.append((info["time"], np.flatnonzero(hit).tolist()))
    return [calls[number] for number in sorted(calls) if number in answered], failures


def assert_shows_the_open_calls(env, observation, plain):
    size = env.scenario.responders
    masks = env.action_masks()[size * env.scenario.city.depots :].reshape(-1, 2 + size)
    for place, (call, holder) in enumerate(plain.open_calls()):
        shown = [observation[f"call_{key}"][place] for key in ("priority", "responder", "age_s")]
        expected = [call.priority, size if holder is None else holder, min(plain.time - call.time, 86_400)]
        assert [*shown, *observation["call_position"][place]] == pytest.approx([*expected, call.x, call.y], abs=0.01)
        assert masks[place].tolist() == [not n or plain.possible(n, call, holder) for n in range(2 + size)]
    assert not masks[len(plain.open_calls()) :, 1:].any()


def assert_agrees_with_reference(scenario, seed):
    scenario = scenario.replace(warm_up_h=0, start_day="mon")
    env, plain, total = started(scenario, seed), Reference(scenario, *chance(scenario, seed)), 0.0
    for action, observation, reward, info in play(env, restless(scenario, seed)):
        assert plain.step(action.tolist()) == (info["rejected_moves"], info.get("rejected_orders", 0))
        total += reward
        assert (plain.event, plain.time) == (info["event"], pytest.approx(info["time"], abs=1e-5))
        assert observation["responder"] == (scenario.responders if plain.concerned is None else plain.concerned)
        assert all(r.depot == depot for r, depot in zip(plain.fleet, observation["depot"], strict=True) if r.on_shift)
        assert is_available(observation["status"]).tolist() == [r.state == "available" for r in plain.fleet]
        assert (observation["status"] == Status.OFF_DUTY).tolist() == [r.state == "off" for r in plain.fleet]
        assert observation["queue_length"] == (0 if plain.event == "end" else len(plain.queue))
        if plain.event == "dispatch":
            assert_shows_the_open_calls(env, observation, plain)
    log, totals = env.call_log(), env.totals()
    outside_s = sum(plain.time - came for waiting in plain.outside.values() for _, came, _ in waiting)
    expected = {
        "moves": plain.moves,
        "overtime_s": plain.overtime + sum(map(plain.late_s, plain.fleet)),
        "hospital_wait_s": plain.hospital_wait + outside_s,
        "breaks_due": plain.breaks_due(),
        "breaks_taken": plain.breaks["taken"],
        "breaks_missed": plain.breaks["missed"],
        "breaks_interrupted": plain.breaks["interrupted"],
    }
    assert {name: totals[name] for name in expected} == pytest.approx(expected)
    plain.drain()
    np.testing.assert_allclose(log[["time", "cell", "responder", "response_s"]].tolist(), plain.log, atol=1e-5)
    weights = np.array([each.weight for each in scenario.priorities])[log["priority"]] if scenario.priorities else 1
    effort_s = scenario.move_cost_s * plain.moves + scenario.km_cost_s * totals["driven_m"] / 1000
    further = [(call.unit_type, call.hospital_wait, call.backup_wait) for call in plain.logged]
    if "unit_type" in log.dtype.names:
        np.testing.assert_allclose(log[["unit_type", "hospital_wait_s", "backup_wait_s"]].tolist(), further, atol=1e-5)
    waits_s = log["response_s"] + [backup_s for *_, backup_s in further]
    effort_s += scenario.overtime_cost_s * expected["overtime_s"]
    assert total == pytest.approx(-(weights * waits_s).sum() - effort_s)


@given(towns(), st.integers(0, 100))
def test_kernels_agree_with_the_plain_simulator(scenario, seed):
    assert_agrees_with_reference(scenario, seed)


@pytest.mark.parametrize("env_id", PLAIN_IDS)
@pytest.mark.parametrize("responders", [3, 26])
def test_bundled_scenarios_agree_with_the_plain_simulator(env_id, responders):
    assert_agrees_with_reference(load_scenario(env_id, days=2, responders=responders, allow_overload=True), 1)


@pytest.mark.parametrize(("servers", "load"), [(1, 0.5), (3, 2.1), (10, 8.0)])
def test_waits_match_erlang_c(servers, load):
    city = City(cell_xy=[[0, 0]], calls_per_hour=[load * 60], depot_cell=[0], depot_capacity=servers)
    scenario = Scenario(city=city, responders=servers, scene=Duration(60, kind="exponential"), days=12 / load)
    means = [whole_log(scenario, key)["response_s"].mean() for key in range(8)]
    top = load**servers / math.factorial(servers) / (1 - load / servers)
    wait_s = top / (top + sum(load**k / math.factorial(k) for k in range(servers))) * 60 / (servers - load)
    assert np.mean(means) == pytest.approx(wait_s, rel=0.08)


@given(towns(), st.integers(0, 100))
def test_a_seed_fixes_calls_and_failures_under_any_agent(scenario, seed):
    scenario = scenario.replace(days=1)
    assert chance(scenario, seed) == chance(scenario, seed, restless(scenario))


@given(towns())
def test_every_call_is_answered_once_and_no_depot_is_overfilled(scenario):
    env, times = started(scenario), []
    for _, observation, _, info in play(env, restless(scenario)):
        assert env.observation_space.contains(observation)
        assert (np.bincount(observation["depot"], minlength=scenario.city.depots) <= scenario.city.depot_capacity).all()
        times += [info["time"]] * (info["event"] == "call")
    assert env.call_log()["time"].tolist() == times


def assert_no_shortcut(scenario):
    """From the last place that it is known to have stood at, nobody reaches a depot or a call sooner than directly."""
    env, city = started(scenario, steps=1), scenario.city
    known = [(0.0, cell) for cell in city.depot_cell[scenario.placement]]

    def reached(responder, time, cell):
        since, origin = known[responder]
        assert time - since >= scenario.travel_s(origin, cell) - 1e-6
        known[responder] = time, cell

    seen = 0
    for _ in play(env, restless(scenario)):
        log, state = env.call_log(), env.model.state
        for call in log[seen:]:
            reached(call["responder"], call["time"] + call["response_s"], call["cell"])
        for responder in np.flatnonzero(state.status == Status.WAITING):
            cell = city.depot_cell[state.depot[responder]]
            reached(responder, state.since_s[responder] if cell != known[responder][1] else state.time, cell)
        seen = len(log)


@given(towns())
def test_no_orders_beat_a_direct_drive(scenario):
    assert_no_shortcut(scenario)


@pytest.mark.parametrize("env_id", ["ERM-Nashville-v0", "ERM-NashvilleRoads-v0"])
def test_no_orders_beat_a_direct_drive_when_orders_come_every_few_seconds(env_id):
    scenario = load_scenario(env_id)
    busy_city = scenario.city.replace(calls_per_hour=scenario.city.calls_per_hour * 40)
    assert_no_shortcut(scenario.replace(city=busy_city, regions=1, days=0.2, scene=0, transport_share=0))


@given(st.integers(0, 100), st.integers(2, 6))
def test_tables_are_closed_under_shortest_paths(seed, side):
    from scipy.sparse.csgraph import shortest_path

    city = town(side=side, depots=4).city
    given_s = np.random.default_rng(seed).integers(1, 1000, (city.cells, city.cells))
    np.testing.assert_array_equal(city.replace(travel_s=given_s).travel_s, shortest_path(given_s))


def test_a_responder_on_a_road_is_dispatched_from_along_its_way():
    xy = np.array([(1000.0 * x, 0) for x in range(11)])
    table = np.abs(xy[:, :1] - xy[:, 0])  # a metre a second
    city = City(cell_xy=xy, calls_per_hour=np.eye(11)[8], depot_cell=[0, 10], travel_s=table)
    scenario = Scenario(city=city, responders=1, posting=[0], regions=1)
    en_route = 0
    for seed in range(60):
        env = started(scenario, seed)
        first = next(play(env))[3]
        if first["event"] == "timer" and env.step([1])[4]["event"] == "call":
            call = env.call_log()[0]
            assert call["time"] + call["response_s"] == pytest.approx(3600 + 8000)
            en_route += 1
    assert en_route > 5


def test_simultaneous_repairs_are_an_epoch_each_and_a_wholly_failed_fleet_queues_its_calls():
    env = started(town(failures=4, days=3))
    steps = [(info["event"], info["time"], observation) for _, observation, _, info in play(env)]
    failed_s = next(time for event, time, _ in steps if event == "failure")
    repairs = [(time, seen["responder"]) for event, time, seen in steps if event == "repair"]
    assert repairs[:4] == [(failed_s + 8 * 3600, responder) for responder in range(4)]
    log = env.call_log()
    inside = log[(log["time"] > failed_s) & (log["time"] < failed_s + 8 * 3600)]
    assert len(inside) and inside["in_outage"].all() and not log["in_outage"][log["time"] < failed_s].any()
    assert (inside["time"] + inside["response_s"] >= failed_s + 8 * 3600).all()


def test_failures_come_once_a_day_at_a_uniform_time_to_any_responder():
    from scipy import stats

    _, failures = chance(town(failures=2, days=400, calls_per_hour=0.1), 0)
    days, times = np.divmod([time for time, _ in failures], 86400)
    assert days.tolist() == list(range(400))
    assert stats.kstest(times / 86400, "uniform").pvalue > 0.01
    assert {len(who) for _, who in failures} == {2}
    assert stats.chisquare(np.bincount(np.ravel([who for _, who in failures]))).pvalue > 0.01


@pytest.mark.parametrize("hourly", [False, True])
def test_call_counts_match_their_rates_inside_and_outside_spikes(hourly):
    scenario = town(calls_per_hour=6, hourly=hourly, spikes=[DAILY_SPIKE], days=7 * 60, scene=0)
    log = whole_log(scenario)
    in_area = np.linalg.norm(scenario.city.cell_xy, axis=1) <= DAILY_SPIKE.radius_m
    spiking = np.isin(np.arange(168), [22, 23, 24, 25, 26, 46, 47, 48, 49, 50, 166, 167, 0, 1, 2])
    spiked = np.outer(spiking, in_area)
    expected = 60 * np.broadcast_to(scenario.city.calls_per_hour, spiked.shape) * np.where(spiked, 3.5, 1)
    counts = np.zeros(spiked.shape)
    np.add.at(counts, ((log["time"] // 3600 % 168).astype(int), log["cell"]), 1)
    assert counts[spiked].sum() == pytest.approx(expected[spiked].sum(), rel=0.1)
    assert counts[spiking][:, ~in_area].sum() == pytest.approx(expected[spiking][:, ~in_area].sum(), rel=0.05)
    assert np.mean(((counts - expected) ** 2 / expected)[~spiked]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("duration", [Duration(900, 500), Duration(900, kind="exponential")])
def test_durations_have_their_mean_and_spread(duration):
    scenario = town(scene=duration, handover=300, transport_share=0.3)
    calls = started(scenario).model.sample_calls(86400, 1000, seed=0).calls
    assert calls["scene_s"].mean() == pytest.approx(900, rel=0.02)
    assert calls["scene_s"].std() == pytest.approx(duration.sd_s or 900, rel=0.03)
    assert np.mean(calls["handover_s"] == 300) == pytest.approx(0.3, abs=0.01)


def test_totals_count_driving_and_busy_time_up_to_now():
    city = City(cell_xy=[[0, 0], [1000, 0]], calls_per_hour=[0, 0.05], depot_cell=[0])
    env = started(Scenario(city=city, responders=1, speed_mps=10, days=30))
    next(step for step in play(env) if step[3]["event"] == "call")
    assert set(env.totals().values()) == {0}
    assert [info["event"] for *_, info in play(env, steps=2)] == ["free", "timer"]
    assert env.totals() == pytest.approx(dict.fromkeys(env.totals(), 0) | {"driven_m": 1000, "busy_s": 1300})
