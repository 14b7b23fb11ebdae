"""Advice for a dispatcher."""

import copy
import json
import subprocess
import sys

import numpy as np
import pytest

import erm_agents
from erm_agents.advice import Budget, advise, situation_of
from erm_gym import Break, Hospital, InputError, Shift, UnitType, load_scenario
from towns import play, restless, service, started, town

EMS = "ERM-NashvilleEMS-v0"


@pytest.mark.parametrize(
    ("env_id", "options", "name"),
    [
        (EMS, {"failures": 3}, "lookahead"),
        (EMS, {"responders": 4, "allow_overload": True, "warm_up_h": 0}, "lookahead"),
        ("ERM-NashvilleFailures-v0", {}, "lookahead"),
        ("ERM-NashvilleRoads-v0", {}, "hierarchical"),
        ("ERM-Seattle-v0", {}, "static"),
    ],
)
def test_advice_is_what_a_freshly_reset_agent_does_in_the_running_env(env_id, options, name):
    env = started(load_scenario(env_id, **options))
    driver, moved = erm_agents.make("lookahead"), 0
    for step, _ in enumerate(play(env, lambda seen: driver.act(seen, env.model), steps=200)):
        if step % 11 == 0:
            agent, before = erm_agents.make(name), env.model.state.depot
            agent.reset(env.model, 5)
            action = agent.act(env.model.observation(), env.model)
            reply = advise(env.scenario, json.loads(json.dumps(situation_of(env.model))), name, seed=5)
            expected = {
                f"Medic {r + 1}": env.scenario.city.depot_names[action[r]] for r in np.flatnonzero(action != before)
            }
            assert {move["responder"]: move["depot"] for move in reply["moves"]} == expected
            moved += len(expected)
    assert moved > 0


def standing(scenario, depots):
    """A situation with no more than the required fields."""
    degrees = scenario.city.to_degrees(scenario.city.cell_xy[scenario.city.depot_cell[depots]]).tolist()
    responders = [
        {"name": f"M{i}", "latitude": a, "longitude": b, "status": "waiting"} for i, (a, b) in enumerate(degrees)
    ]
    return {"time": "2026-03-06T17:30:00", "responders": responders}


def test_the_expected_response_of_a_standing_fleet_is_its_delay_and_mean_drive():
    scenario = town(delay=60, posting=[0, 1, 2, 3])
    reply = advise(scenario, standing(scenario, [0, 1, 2, 3]), "current")
    drive_s = np.average(scenario.depot_travel_s[:, :4].min(axis=1), weights=scenario.city.calls_per_hour)
    assert reply["moves"] == []
    assert (
        reply["expected_response_before_s"]
        == reply["expected_response_after_s"]
        == pytest.approx(60 + drive_s, abs=0.1)
    )


@pytest.mark.parametrize("name", [name for name in erm_agents.names() if not name.endswith("ppo")])
def test_another_fleet_leaves_a_closed_depot_and_an_overfull_one(name, quick_tuning):
    scenario = town(regions=2)
    reply = advise(scenario, standing(scenario, [0, 1, 1]) | {"closed_depots": ["Depot 0"]}, name)
    depots = {"M0": "Depot 0", "M1": "Depot 1", "M2": "Depot 1"} | {m["responder"]: m["depot"] for m in reply["moves"]}
    assert len(set(depots.values()) - {"Depot 0"}) == 3


def test_a_crowded_fleet_is_spread_out_and_told_so_in_words():
    scenario = load_scenario(EMS)
    reply = advise(EMS, standing(scenario, np.argsort(scenario.city.cell_xy[scenario.city.depot_cell, 1])[:8]))
    move = reply["moves"][0]
    assert move["text"] == f"{move['responder']} to {move['depot']}, {move['drive_s'] / 60:.0f} min"
    assert reply["expected_response_after_s"] < reply["expected_response_before_s"] - 30


def test_waiting_calls_take_the_nearest_available_responders_first():
    scenario = town()
    situation = standing(scenario, [0, 1])
    call = {key: situation["responders"][1][key] for key in ("latitude", "longitude")}
    reply = advise(scenario, situation | {"waiting_calls": [call | {"waiting_s": 30}, call, call]})
    assert [sent["responder"] for sent in reply["dispatches"]] == ["M1", "M0"] and reply["dispatches"][0][
        "drive_s"
    ] == 0
    assert reply["expected_response_after_s"] is None


def at(responder, **more):
    return {key: responder[key] for key in ("latitude", "longitude")} | more


def test_the_urgent_call_goes_first_and_is_named():
    scenario = service()
    situation = standing(scenario, [0])
    calls = [
        at(situation["responders"][0], id="old", priority="routine", waiting_s=500),
        at(standing(scenario, [3])["responders"][0], id=17, priority="urgent"),
    ]
    (sent,) = advise(scenario, situation | {"waiting_calls": calls}, "generalist")["dispatches"]
    assert (sent["responder"], sent["call"]) == ("M0", 17)
    with pytest.raises(InputError, match="Did you mean 'urgent'"):
        advise(scenario, situation | {"waiting_calls": [calls[0] | {"priority": "urgnt"}]})


@pytest.mark.parametrize("dispatch", ["divert", "agent"])
def test_a_responder_on_its_way_to_a_routine_call_is_turned_to_an_urgent_one(dispatch):
    scenario = service(dispatch=dispatch)
    situation, (far,) = standing(scenario, [0]), standing(scenario, [3])["responders"]
    (medic,) = situation["responders"]
    medic.update(status="responding", call=at(far, id="sprain", priority="routine"))
    (sent,) = advise(scenario, situation | {"waiting_calls": [at(medic, id="arrest", priority="urgent")]})["dispatches"]
    assert (sent["call"], sent["leaves_call"]) == ("arrest", "sprain")


def mixed_fleet(*changes):
    """Two kinds of ambulance and a car, and a situation at 17:30 with these changes to its responders."""
    breaks = [Break(4, 30, interrupted_by=["urgent"])]
    types = [UnitType("advanced"), UnitType("basic", ["routine"]), UnitType("car", ["urgent"], transports=False)]
    shifts = [Shift(start, 12, 1, unit_type=each.name, breaks=breaks) for start in (0, 12) for each in types]
    scenario = service(unit_types=types, shifts=shifts, hospitals=[Hospital(0, bays=1)])
    situation = standing(scenario, list(range(len(changes))))
    for responder, change in zip(situation["responders"], changes, strict=True):
        responder.update(change, shift_left_s=6.5 * 3600)
    return scenario, situation


@pytest.mark.parametrize(
    ("near", "priority", "expected"),
    [
        ({"unit_type": "basic"}, "urgent", {"responder": "M1"}),
        ({"unit_type": "basic"}, "routine", {"responder": "M0"}),
        ({"unit_type": "advanced", "status": "on_break"}, "routine", {"responder": "M1"}),
        ({"unit_type": "advanced", "status": "on_break"}, "urgent", {"responder": "M0", "interrupts_break": True}),
        (
            {"unit_type": "advanced", "status": "waiting_for_bay", "hospital": "Hospital 1"},
            "urgent",
            {"responder": "M1"},
        ),
    ],
)
def test_a_call_gets_the_nearest_that_may_serve_it(near, priority, expected):
    scenario, situation = mixed_fleet(near, {"unit_type": "advanced"})
    (sent,) = advise(scenario, situation | {"waiting_calls": [at(situation["responders"][0], priority=priority)]})[
        "dispatches"
    ]
    assert sent == expected | {"drive_s": sent["drive_s"]}


def test_a_call_that_nobody_may_serve_waits_and_types_are_checked():
    scenario, situation = mixed_fleet({"unit_type": "basic"}, {"unit_type": "basic"})
    assert advise(scenario, situation | {"waiting_calls": [at(situation["responders"][0])]})["dispatches"] == []
    assert "M0 is guessed" in advise(*mixed_fleet({}))["warnings"][0]
    with pytest.raises(InputError, match="M0: Unknown unit type 'basik'"):
        advise(*mixed_fleet({"unit_type": "basik"}))


def test_a_car_with_a_patient_gets_backup_unless_that_is_on_its_way():
    scenario, situation = mixed_fleet(
        {"unit_type": "car", "status": "waiting_for_backup"}, {"unit_type": "basic"}, {"unit_type": "advanced"}
    )
    car, _, medic = situation["responders"]
    car["call"] = at(car, id=7, priority="urgent", waiting_s=400)
    (sent,) = advise(scenario, situation)["dispatches"]
    assert (sent["call"], sent["backup"]) == (7, True)
    medic.update(status="responding", call=at(car, id=7))
    assert advise(scenario, situation)["dispatches"] == []


@pytest.mark.parametrize("status", ["on_break", "waiting_for_bay", "waiting_for_backup", "turnaround"])
@pytest.mark.parametrize("transport_share", [0, 0.5])
def test_a_status_whose_rule_the_scenario_lacks_is_busy(status, transport_share):
    situation = standing(scenario := town(transport_share=transport_share), [0, 1]) | {"event": "break"}
    situation["responders"][0]["status"] = status
    (sent,) = advise(scenario, situation | {"waiting_calls": [at(situation["responders"][0])]})["dispatches"]
    assert sent["responder"] == "M1"


def test_a_crew_whose_shift_is_ending_is_not_sent_across_town():
    scenario = service(depots=20, calls_per_hour=6)
    situation = standing(scenario, [scenario.depot_travel_s.mean(axis=0).argmax()])
    situation["responders"][0]["shift_left_s"] = 7200
    assert advise(scenario, situation)["moves"]
    situation["responders"][0]["shift_left_s"] = 10
    assert not advise(scenario, situation)["moves"]


@pytest.mark.parametrize("settings", [{}, {"dispatch": "agent"}, {"shifts": (), "responders": 3}])
@pytest.mark.parametrize("left_s", [0, -600])
def test_a_crew_whose_shift_has_ended_gets_no_call_and_no_move(settings, left_s):
    scenario = service(**settings)
    situation = standing(scenario, [0, 1, 1])
    ended, overtime, _ = situation["responders"]
    ended["shift_left_s"] = left_s
    overtime.update(shift_left_s=left_s, status="responding", call=at(overtime, priority="routine"), depot="Depot 1")
    reply = advise(scenario, situation | {"waiting_calls": [at(ended), at(overtime)]})
    assert [each["responder"] for each in reply["dispatches"]] == ["M2"]
    assert {move["responder"] for move in reply["moves"]} <= {"M2"} and "M0 has ended" in reply["warnings"][0]
    alone = advise(scenario, situation | {"responders": [ended], "waiting_calls": [at(ended)]})
    assert alone["dispatches"] == alone["moves"] == [] and alone["expected_response_after_s"] is None


@pytest.mark.parametrize("listed", [1, 4])
def test_crews_that_are_about_to_start_shorten_the_expected_response(listed):
    scenario = service(shifts=[Shift(0, 24, 1, base=0), Shift(18, 2, 2, base=5)], traffic=None, capacity=4)
    early, late = (
        advise(scenario, standing(scenario, [0] * listed) | {"time": time}, "current")["expected_response_before_s"]
        for time in ("2026-03-06T16:59:00", "2026-03-06T17:59:00")
    )
    assert late < early - 10


def test_a_responder_whose_job_has_overrun_is_not_sent():
    scenario = town(scene=1200)
    situation = standing(scenario, [0, 1])
    situation["responders"][0].update(status="servicing", status_s=5000)
    reply = advise(scenario, situation | {"waiting_calls": [at(situation["responders"][0])] * 2})
    assert [each["responder"] for each in reply["dispatches"]] == ["M1"]


@pytest.mark.parametrize("position", [(None, None), (0, 0), ("", ""), (36.1, None)])
def test_a_responder_without_a_position_is_left_out_with_a_warning(position):
    situation = standing(load_scenario(EMS), list(range(6)))
    lost = {"name": "M9", "status": "waiting", "latitude": position[0], "longitude": position[1]}
    reply = advise(EMS, situation | {"responders": [lost, *situation["responders"]]})
    assert "M9" in reply["warnings"][0] and reply | {"warnings": []} == advise(EMS, situation)
    with pytest.raises(InputError, match="No responder has a position"):
        advise(EMS, situation | {"responders": [lost]})


def test_a_carried_budget_is_spent_and_fills_up_again():
    scenario, budget = load_scenario(EMS), Budget()
    crowded = standing(scenario, np.argsort(scenario.city.cell_xy[scenario.city.depot_cell, 1])[:8])
    agent = erm_agents.make("lookahead", max_moves_12h=4)
    alone = advise(EMS, crowded, agent)
    assert alone["moves"] and "--carry" in alone["warnings"][0]
    replies = [advise(EMS, crowded, agent, budget=budget) for _ in range(30)]
    assert replies[0]["moves"] == alone["moves"] and not replies[-1]["moves"]
    assert sum(len(reply["moves"]) for reply in replies) + replies[-1]["moves_left"] == 4 * 8
    later = advise(EMS, crowded | {"time": "2026-03-06T23:30:00"}, agent, budget=budget)
    assert later["moves"] and len(later["moves"]) + later["moves_left"] == replies[-1]["moves_left"] + 2 * 8
    with pytest.raises(InputError, match="no budget"):
        advise(EMS, crowded, budget=Budget())


@pytest.mark.parametrize("table", [False, True])
def test_positions_and_statuses_alone_are_enough(table):
    env = started(town(table=table, transport_share=0.5, handover=600, failures=1, responders=5))
    for _ in play(env, restless(env.scenario), steps=120):
        situation = situation_of(env.model)
        keys = ("name", "latitude", "longitude", "status", "status_s")
        bare = {"time": situation["time"], "responders": [{k: r[k] for k in keys} for r in situation["responders"]]}
        expected_s = advise(env.scenario, bare)["expected_response_after_s"]
        assert (expected_s is None) == (not env.model.state.available.any())
        assert expected_s is None or 0 < expected_s < 1000


def test_a_time_with_an_offset_is_the_citys_local_time():
    situation = standing(load_scenario(EMS), list(range(10)))
    local, utc, night = (
        advise(EMS, situation | {"time": t}) for t in ("2026-07-03T13:00", "2026-07-03T18:00Z", "2026-07-03T03:00")
    )
    assert local == utc != night


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s: s.pop("time"), "lacks time"),
        (lambda s: s.update(time="yesterday at noon"), "time must be"),
        (lambda s: s.update(time=5), "time must be"),
        (lambda s: s.update(responders=[]), "at least one responder"),
        (lambda s: s.update(responders=s["responders"] * 2), "name of its own"),
        (lambda s: s.update(closed=[]), "Did you mean"),
        (lambda s: s.update(closed_depots=["Depot 9"]), "Unknown depot 'Depot 9'"),
        (lambda s: s.update(closed_depots=[f"Depot {i}" for i in range(5)]), "do not fit in the 1 places"),
        (lambda s: s.update(event="free"), 'needs "responder"'),
        (lambda s: s.update(waiting_calls=[3]), "item 1 of waiting_calls: Give a table"),
        (lambda s: s["responders"][0].update(status="asleep"), "M0: Unknown status"),
        (lambda s: s["responders"][0].update(status_s=-4), "M0: status_s must be"),
        (lambda s: s["responders"][0].update(lat=40), "M0: Unknown key 'lat'"),
        (lambda s: s["responders"][0].update(crew=4), "M0: crew must be"),
        (lambda s: s["responders"][0].update(hospital=2), "M0: hospital must be"),
        (lambda s: s["responders"][0].update(call={"latitude": 0}), "M0: In call: It lacks longitude"),
        (lambda s: s["responders"][1].pop("name"), "responder 2: It lacks name"),
        (lambda s: s["responders"][0].update(latitude=40), "more than 50 km"),
        (lambda s: s["responders"][0].update(latitude="north"), "latitude must be"),
    ],
)
def test_a_bad_situation_is_refused_with_its_cause(change, cause):
    situation = copy.deepcopy(standing(town(), [0, 1]))
    change(situation)
    with pytest.raises(InputError, match=cause):
        advise(town(), situation)


def test_the_command_answers_line_by_line_and_survives_bad_lines(tmp_path):
    situation = standing(load_scenario(EMS), list(range(6))) | {"id": 7}
    situation["responders"][0]["name"] = "<b>A&B</b>\x1b[2J"
    command = [sys.executable, "-m", "erm_benchmarks", "advise", "--env", EMS]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def ask(line):
            process.stdin.write(line + b"\n")
            process.stdin.flush()
            return json.loads(process.stdout.readline(), parse_constant=pytest.fail)

        for bad in (b"{", b"\xff\xfe\x00", b"[]", b'{"time": NaN}', b"[" * 100_000, b"x" * 3_000_000):
            assert ask(bad).keys() == {"error"}
        assert ask(b'{"id": 3}').keys() == {"id", "error"}
        assert ask(b'{"id": [1e999]}')["id"] == ["1e999"]
        assert ask(json.dumps(situation).encode()) == advise(EMS, situation)
        process.stdin.close()
        assert process.wait() == 0
    (tmp_path / "one.json").write_text(json.dumps(situation, indent=2))
    with (tmp_path / "one.json").open() as file:
        assert json.loads(subprocess.check_output(command, stdin=file)) == advise(EMS, situation)
