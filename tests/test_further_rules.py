"""Bays, unit types, breaks, referrals, the longest wait, overtime and the warm-up, by hand and by theory.

test_service.py holds their mixtures equal to the plain simulator's.
"""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import erm_agents
from erm_gym import (
    Break,
    City,
    Duration,
    ErmEnv,
    Hospital,
    InputError,
    Model,
    Priority,
    Scenario,
    Shift,
    Status,
    UnitType,
    load_scenario,
)
from erm_gym.engine.episode import RECORDED_CALL
from erm_gym.engine.playing import account_plan
from erm_gym.envs.replay import Replay
from towns import ROUTINE, URGENT, finished, play, restless, service, services, started, town, with_further_rules

ROAD = City(
    cell_xy=[[1000 * km, 0] for km in range(11)],
    calls_per_hour=[1e-9] * 11,
    depot_cell=[0, 10],
    depot_capacity=3,
    hospital_cell=[0, 10],
    hospital_names=["West", "East"],
)
TWO = [Priority("urgent", 0.5, 3), Priority("routine", 0.5, target_s=900)]
CAR = [UnitType("ambulance"), UnitType("car", transports=False, pace=0.5)]


def on_road(calls, **settings):
    """Ten kilometres, driven at 10 m/s. A call is (time, km, priority)."""
    defaults = {"speed_mps": 10, "scene": 600, "days": 0.5, "regions": 1, "warm_up_h": 0, "allow_overload": True}
    scenario = Scenario(city=ROAD, priorities=TWO, **defaults | settings)
    recorded, priority = np.array([call[:2] for call in calls], RECORDED_CALL), np.array([call[2] for call in calls])
    return started(scenario, calls=Replay(recorded, np.zeros(1), 0, None, priority, ("urgent", "routine")))


def returned(env):
    return sum(reward for _, _, reward, _ in play(env))


@pytest.mark.parametrize("bays", [1, 3])
def test_the_wait_for_a_bay_is_erlang_cs(bays):
    load = 0.7 * bays
    city = City(cell_xy=[[0, 0]], calls_per_hour=[load * 60], depot_cell=[0], depot_capacity=60, hospital_cell=[0])
    hospital = Hospital(0, bays=bays, handover=Duration(60, kind="exponential"))
    scenario = Scenario(city=city, responders=60, scene=5, transport_share=1, hospitals=[hospital], days=120 / load)
    waits_s = account_plan(scenario.world, scenario.placement, None, 0, 180_000)[1]["hospital_wait_s"]
    top = load**bays / math.factorial(bays) / (1 - load / bays)
    all_busy = top / (top + sum(load**k / math.factorial(k) for k in range(bays)))
    assert np.mean(waits_s > 0) == pytest.approx(all_busy, rel=0.04)
    assert waits_s.mean() == pytest.approx(all_busy * 60 / (bays - load), rel=0.1)


def test_a_bay_goes_to_the_most_urgent_patient_and_then_to_the_first():
    calls, hospitals = [(0, 0, 1), (10, 0, 1), (20, 0, 1), (30, 0, 0)], [Hospital("West", bays=1, handover=1000)]
    env = on_road(calls, responders=4, posting=[0, 0, 0, 1], transport_share=1, hospitals=hospitals)
    # They reach the hospital at 600, 610, 620 and 1630, and its bay is free at 1600, 2600 and 3600.
    assert finished(env)["hospital_wait_s"].tolist() == [0, 990, 2980, 970]


def test_patients_go_to_the_open_hospitals_by_their_weights():
    def west_share(**settings):
        scenario = Scenario(city=ROAD.replace(calls_per_hour=[50] + [0] * 10), responders=1, speed_mps=10, **settings)
        calls = started(scenario.replace(transport_share=1, warm_up_h=0)).model.sample_calls(86_400, 9, 0).calls
        return np.mean(calls["hospital"] == 0)

    assert west_share(hospitals=[Hospital("West", closed=True)]) == 0
    odds = 3 / math.e
    assert west_share(hospitals=[Hospital(1, weight=3)], hospital_choice=1000) == pytest.approx(
        1 / (1 + odds), abs=0.02
    )


def test_a_car_stops_the_clock_and_the_wait_for_its_backup_is_charged():
    shifts = [Shift(0, 24, 1, base=1), Shift(0, 24, 1, base=0, unit_type="car")]
    env = on_road([(100, 2, 0)], shifts=shifts, unit_types=CAR, transport_share=1)
    statuses = [(info["time"], seen["status"].tolist()) for _, seen, _, info in play(env, steps=3)]
    assert statuses[1] == (200, [Status.RESPONDING, Status.WAITING_FOR_BACKUP])
    assert statuses[2] == (1000, [Status.SERVICING, Status.IN_TRANSIT])
    assert env.call_log()[["unit_type", "response_s", "backup_wait_s"]].tolist() == [(1, 100, 800)]
    assert returned(on_road([(100, 2, 0)], shifts=shifts, unit_types=CAR, transport_share=1)) == -3 * 900


def test_a_car_does_not_keep_the_only_vehicle_from_its_own_backup():
    shifts = [Shift(0, 1, 1, base=0, unit_type="car"), Shift(1, 23, 1, base=0)]
    log = finished(on_road([(100, 2, 0)], shifts=shifts, unit_types=CAR, transport_share=1))
    assert log["backup_wait_s"].tolist() == [3600 - 200]


def test_a_call_waits_for_a_type_that_serves_it_while_a_later_one_is_served():
    shifts = [Shift(0, 24, 1, base=0), Shift(0, 24, 1, base=0, unit_type="basic")]
    types = [UnitType("advanced"), UnitType("basic", serves=["routine"])]
    log = finished(on_road([(0, 0, 0), (10, 0, 0), (20, 0, 1)], shifts=shifts, unit_types=types))
    assert log[["time", "unit_type", "response_s"]].tolist() == [(0, 0, 0), (20, 1, 0), (10, 0, 590)]


@pytest.mark.parametrize(
    ("calls", "scene", "began_s", "interrupted"),
    [
        ([(40_000, 0, 1)], 600, 3600, 0),  # at its depot
        ([(3000, 5, 1)], 600, 4600, 0),  # once it is back there
        ([(3000, 5, 1)], 3500, 7200, 0),  # on its way back, when the break is an hour overdue
        ([(4000, 0, 0)], 600, 4600, 1),  # again, after an urgent call
    ],
)
def test_when_a_break_is_taken(calls, scene, began_s, interrupted):
    env = on_road(calls, shifts=[Shift(0, 24, 1, base=0, breaks=[Break(1, 30, ["urgent"])])], scene=scene)
    for _ in play(env):
        if env.totals()["breaks_taken"]:
            break
    assert env.model.state.time == began_s + 1800
    assert [env.totals()[f"breaks_{name}"] for name in ("due", "taken", "interrupted")] == [1, 1, interrupted]


@pytest.mark.parametrize(("calls", "ends_s"), [([(4000, 0, 1)], 5400), ([(3000, 5, 1), (3001, 0, 1)], 10_300)])
def test_a_routine_call_waits_for_a_break_even_one_that_is_overdue_after_a_job(calls, ends_s):
    env = on_road(calls, shifts=[Shift(0, 24, 1, base=0, breaks=[Break(1, 30, ["urgent"])])], scene=5000)
    assert finished(env)["queued_s"][-1] == ends_s - calls[-1][0]


def test_overtime_runs_until_the_crew_is_free_whoever_takes_its_vehicle():
    env = on_road([(3000, 0, 1)], shifts=[Shift(0, 1, 1, base=0), Shift(1, 23, 1, base=0)], scene=6563)
    assert returned(env) == pytest.approx(-5963 * env.scenario.overtime_cost_s)
    assert env.totals()["overtime_s"] == 5963 and env.scenario.overtime_cost_s > 0


@settings(max_examples=20)
@given(services(), st.integers(0, 100))
def test_no_order_passes_over_a_call_that_has_waited_its_longest(scenario, seed):
    limited = [dataclasses.replace(each, max_wait_s=600) for each in scenario.call_classes]
    env = started(scenario.replace(dispatch="agent", priorities=limited, unit_types=(), shifts=[Shift(0, 24, 2)]), seed)
    before = env.model.state
    for _ in play(env, restless(env.scenario, seed), steps=150):
        state, event = env.model.state, before.event
        sent = (state.status == Status.RESPONDING) & (state.since_s == before.time) & (state.ring_s != before.ring_s)
        for waiting in zip(state.queue_priority, state.queue_time, strict=True):
            if event.name == "DISPATCH" and waiting[1] in before.queue_time and before.time >= waiting[1] + 600:
                assert all(each < waiting for each in zip(state.priority[sent], state.ring_s[sent], strict=True))
        before = state


def test_a_hold_ends_at_the_longest_wait():
    scenario = Scenario(city=ROAD, responders=1, priorities=TWO)
    assert [each.max_wait_s for each in scenario.priorities] == [1440, 2700]
    assert (
        scenario.replace(priorities=[dataclasses.replace(TWO[0], share=1, target_s=9)]).priorities[0].max_wait_s == 27
    )
    env = on_road([(100, 0, 1)], responders=1, posting=[0], dispatch="agent")
    env = started(env.scenario.replace(priorities=[TWO[0], Priority("routine", 0.5, max_wait_s=50)]), calls=env._replay)
    assert finished(env, lambda seen: [*seen["depot"], *[1] * 12])["response_s"].tolist() == [50]


def test_referred_calls_get_no_responder_and_leave_the_others_as_they_were():
    every = service(days=60, calls_per_hour=2)
    fewer = every.replace(priorities=[URGENT, dataclasses.replace(ROUTINE, referred_share=0.25)])
    logs = [finished(started(each)) for each in (every, fewer)]
    assert set(logs[1]["time"]) < set(logs[0]["time"])
    assert np.bincount(logs[1]["priority"]) / np.bincount(logs[0]["priority"]) == pytest.approx([1, 0.75], abs=0.03)
    model = started(fewer).model
    assert model.forecast().sum() == pytest.approx(2 * 0.85) == fewer.calls_per_hour
    assert len(model.sample_calls(86_400, 300, 0).calls) == pytest.approx(300 * 48 * 0.85, rel=0.03)


def test_a_districts_factor_multiplies_its_rates_alone():
    base = town()
    base = base.replace(city=base.city.replace(district_names=["a", "b"], cell_district=np.arange(25) % 2), demand=2)
    model = started(base.replace(district_demand={"b": 3})).model
    expected = 2 * base.city.calls_per_hour * np.where(np.arange(25) % 2, 3, 1)
    assert model.forecast() == pytest.approx(expected)
    assert np.bincount(model.sample_calls(3600, 20_000, 0).calls["cell"]) / 20_000 == pytest.approx(expected, abs=0.03)


def test_after_the_default_warm_up_the_first_calls_wait_as_erlang_c_says():
    city = City(cell_xy=[[0, 0]], calls_per_hour=[4.5], depot_cell=[0], depot_capacity=6)
    scenario = Scenario(city=city, responders=6, scene=Duration(3600, kind="exponential"), days=2 / 24)

    def waiting_share(env):
        return np.concatenate([finished(started(env, seed))["queued_s"] > 0 for seed in range(600)]).mean()

    top = 4.5**6 / math.factorial(6) / (1 - 4.5 / 6)
    all_busy = top / (top + sum(4.5**k / math.factorial(k) for k in range(6)))
    assert waiting_share(scenario) == pytest.approx(all_busy, abs=0.04)
    assert waiting_share(scenario.replace(warm_up_h=0)) < all_busy / 2


@given(services(), st.integers(0, 100))
def test_a_warm_up_changes_no_call_and_is_not_scored(scenario, seed):
    env = started(scenario.replace(warm_up_h=9), seed)
    assert not len(env.call_log()) and {value for name, value in env.totals().items() if name != "breaks_due"} == {0}
    Model(env.scenario, env.model.state)
    total, log, totals = sum(each[2] for each in play(env, restless(scenario))), env.call_log(), env.totals()
    assert sorted(log["time"]) == sorted(finished(started(scenario.replace(warm_up_h=0), seed))["time"])
    assert -total == pytest.approx(scenario.cost_s(log, totals["moves"], totals["driven_m"], totals["overtime_s"]))


def test_the_warm_up_follows_todays_practice():
    env = started(service(warm_up_h=3, calls_per_hour=1e-6, posting_table=[[4], [4, 5]]))
    state = env.model.state
    assert {4, 5} <= set(state.depot[state.available])
    np.testing.assert_array_equal(erm_agents.make("current").act(env.model.observation(), env.model), state.depot)


def test_episodes_start_on_every_day_unless_an_hour_is_asked_for():
    env = ErmEnv(town(start_day="any"))
    days, counts = np.unique(
        [env.reset(seed=seed)[0]["hour_of_week"][0] / 24 for seed in range(700)], return_counts=True
    )
    assert days.tolist() == list(range(7)) and counts.min() > 70
    assert env.reset(seed=0, options={"hour_of_week": 0})[0]["hour_of_week"] == 0
    assert ErmEnv(town(start_day="fri")).reset(seed=0)[0]["hour_of_week"] == 96


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hospitals": [{"name": "Hospital 7"}]}, "Unknown hospital"),
        ({"hospitals": [{"name": 0}, {"name": "Hospital 0"}]}, "twice"),
        ({"hospitals": [{"name": 0, "bays": 0}]}, "bays"),
        ({"hospitals": [{"name": 0, "closed": True}, {"name": 1, "closed": True}]}, "Leave one open"),
        (
            {
                "hospitals": [{"name": 0, "bays": 1, "handover": 9000}],
                "allow_overload": False,
                "shifts": [Shift(0, 24, 6)],
                "demand": 0.6,
            },
            "more bays",
        ),
        ({"unit_types": [{"name": "car", "transports": False}]}, "that transport"),
        ({"unit_types": [{"name": "basic", "serves": ["routine"]}]}, "serve 'urgent'"),
        ({"unit_types": [{"name": "a", "serves": ["urgnt"]}]}, "Did you mean 'urgent'"),
        ({"unit_types": CAR, "shifts": (), "responders": 3}, "need shifts"),
        ({"add_shifts": [{"start": 0, "hours": 8, "count": 1, "unit_type": "car"}]}, "no unit_types"),
        (
            {"add_shifts": [{"start": 7, "hours": 8, "count": 1, "breaks": [{"after_h": 12, "minutes": 30}]}]},
            "midnight",
        ),
        ({"shifts": [Shift(0, 24, 3, breaks=[Break(1, 30, ["red"])])]}, "Unknown priority 'red'"),
        ({"district_demand": {"north": 2}}, "--districts"),
        ({"priorities": [Priority("all", 1, referred_share=1)]}, "Every call is referred"),
        ({"start_day": "Monday"}, "start_day"),
    ],
)
def test_a_bad_entry_is_refused_with_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario(service(), **changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"status": Status.ON_BREAK, "breaks_done": 3}, "no further one"),
        ({"status": Status.WAITING_FOR_BACKUP, "cell": 0, "priority": 0, "unit_type": 0}, "Only a unit"),
        ({"status": Status.WAITING_FOR_BAY, "cell": 0, "priority": 0, "unit_type": 0}, "needs its hospital"),
        ({"unit_type": 3}, "unit_type"),
    ],
)
def test_a_state_that_the_rules_cannot_reach_is_refused(changes, message):
    scenario = with_further_rules(service(), ["bays", "types", "breaks"])
    state = started(scenario).model.state
    for name, value in changes.items():
        getattr(state, name)[0] = value
    with pytest.raises(InputError, match=message):
        Model(scenario, state)
