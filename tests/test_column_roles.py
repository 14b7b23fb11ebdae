"""Which column is taken for what, and which rows are those of ambulances."""

import datetime
import random

import numpy as np
import pytest

from erm_gym import InputError, Shift
from erm_gym.records.calls import read_calls
from erm_gym.records.options import ReadOptions
from erm_gym.records.remembered import remembering
from erm_gym.records.roster import read_roster
from exports import NASHVILLE, ZONE, assert_read_as, made_up_calls, read, write_csv

CALLS = made_up_calls(start=datetime.datetime(2019, 4, 1))
AFTER_S = {"dispatched": 90, "enroute": 150, "arrived": 510, "transport": 1500, "hospital": 2200, "cleared": 3600}


def later(call, seconds):
    return "" if seconds is None else call.time + datetime.timedelta(seconds=seconds)


def export(folder, columns):
    """`columns` maps each name to its seconds after the call, or to a function of the row's number and call."""
    rows = [
        [*(each(n, call) if callable(each) else later(call, each) for each in columns.values()), *call[1:]]
        for n, call in enumerate(CALLS)
    ]
    return write_csv(folder / "calls.csv", [[*columns, "lat", "lon"], *rows])


def stages_of(found):
    return {stage: np.unique(seconds).item() for stage, seconds in found.after_s.items()}


NEMSIS = {
    ("eTimes.01", "PSAP Call Date/Time"): 0,
    ("eTimes.02", "Dispatch Notified Date/Time"): 20,
    ("eTimes.03", "Unit Notified by Dispatch Date/Time"): 90,
    ("eTimes.04", "Dispatch Acknowledged Date/Time"): 100,
    ("eTimes.05", "Unit En Route Date/Time"): 150,
    ("eTimes.17", "Unit Arrived at Staging Area Date/Time"): 400,
    ("eScene.05", "Date/Time Initial Responder Arrived on Scene"): 300,
    ("eTimes.06", "Unit Arrived on Scene Date/Time"): 510,
    ("eTimes.07", "Arrived at Patient Date/Time"): 600,
    ("eTimes.09", "Unit Left Scene Date/Time"): 1500,
    ("eTimes.10", "Arrival at Destination Landing Area Date/Time"): 2100,
    ("eTimes.11", "Patient Arrived at Destination Date/Time"): 2200,
    ("eTimes.12", "Destination Patient Transfer of Care Date/Time"): 3000,
    ("eTimes.13", "Unit Back in Service Date/Time"): 3600,
    ("eTimes.15", "Unit Back at Home Location Date/Time"): 4200,
    ("eTimes.16", "EMS Call Completed Date/Time"): 5000,
    ("eSituation.01", "Date/Time of Symptom Onset"): -1800,
}
SYSTEMS = {
    "NEMSIS labels": {label: seconds for (_, label), seconds in NEMSIS.items()},
    "NEMSIS numbers": {code.replace(".", "_"): seconds for (code, _), seconds in NEMSIS.items()},
    "NEMSIS, both": {f"{code} - {label}": seconds for (code, label), seconds in NEMSIS.items()},
    "NEMSIS 2": {"E05_02": 0, "E05_03": 20, "E05_04": 90, "E05_05": 150, "E05_06": 510, "E05_09": 1500, "E05_10": 2200,
                 "E05_11": 3600},
    "NERIS": {"dispatch_time_call_arrival": 0, "dispatch_time_call_answering": 5, "dispatch_time_call_create": 20,
              "time_dispatch": 90, "time_enroute_to_scene": 150, "time_staging": 400, "time_on_scene": 510,
              "time_at_patient": 600, "time_enroute_hospital": 1500, "time_arrived_hospital": 2200,
              "time_hospital_clear": 3300, "time_unit_clear": 3600, "time_incident_clear": 4000},
    "CAD": {"Time_PhonePickUp": 0, "Response_Date": 20, "Time_CallTakingComplete": 200, "Time_First_Unit_Assigned": 60,
            "Time_Assigned": 90, "Time_Enroute": 150, "Time_First_Unit_Arrived": 300, "Time_ArrivedAtScene": 510,
            "Time_Depart_Scene": 1500, "Time_Arrive_Destination": 2200, "Time_Call_Cleared": 3600,
            "Time_CallClosed": 4000},
    "San Francisco": {f"{name}_timestamp": seconds for name, seconds in [("received", 0), ("entry", 60), *zip(
        ["dispatch", "response", "on_scene", "transport", "hospital", "available"], AFTER_S.values(), strict=True)]},
    "plain words": {"Patient Call Time": 0, "Toned": 90, "Response Time": 150, "At Scene": 510,
                    "Depart for Hospital": 1500, "Transport Complete": 2200, "Return to Service": 3600},
    "Response_Date after dispatch": {"Received": 0, "Dispatched": 90, "Response_Date": 150, "Arrived": 510,
                                     "Left Scene": 1500, "At Hospital": 2200, "Clear": 3600},
}  # fmt: skip


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("columns", SYSTEMS.values(), ids=SYSTEMS)
def test_each_system_gives_the_same_job_in_any_order_of_columns(tmp_path, columns, seed):
    found = read(export(tmp_path, dict(random.Random(seed).sample(list(columns.items()), len(columns)))))
    assert_read_as(found, CALLS)
    assert stages_of(found) == AFTER_S
    assert {*found.report.unused, *found.report.columns.values()} == {*columns, "lat+lon"}


def test_nfirs(tmp_path):
    def packed(seconds):
        return lambda _, call: f"{later(call, seconds):%m%d%Y%H%M}"

    clocks = {"ALARM": packed(0), "ARRIVAL": packed(480), "INC_CONT": packed(900), "LU_CLEAR": packed(1800)}
    found = read(export(tmp_path, {"INC_NO": lambda n, _: n, "ALARMS": lambda *_: 1, **clocks}))
    assert_read_as(found, CALLS)
    assert (stages_of(found), found.report.columns["incident"]) == ({"arrived": 480, "cleared": 1800}, "INC_NO")


def test_labels_by_element_number(tmp_path):
    labels = {
        "eResponse.03": "incident",
        "eResponse.14": "unit",
        "eResponse.07": "unit_type",
        "eDispatch.05": "priority",
    }
    columns = {"eTimes.01": 0, "eResponse.13": lambda *_: 7} | dict.fromkeys(labels, lambda n, _: n)
    found = read(export(tmp_path, columns | {"eDispatch.05": lambda n, _: 1 + n % 2}), priorities="1,2")
    assert {name: role for role, name in found.report.columns.items()}.items() > labels.items()


def test_a_file_without_the_time_of_the_call_says_so(tmp_path):
    found = read(export(tmp_path, {"DateAndTimeMobilised": 0, "DateAndTimeMobile": 60, "DateAndTimeArrived": 420}))
    assert stages_of(found) == {"dispatched": 0, "enroute": 60, "arrived": 420}
    assert any("no time of the call" in note and "from dispatch" in note for note in found.report.notes)


def test_a_call_time_that_is_often_empty_gives_way_to_the_next_step(tmp_path):
    columns = {"eTimes.01": lambda n, call: later(call, -20 if n % 2 else None), "eTimes.02": 0}
    assert_read_as(read(export(tmp_path, columns)), CALLS)


@pytest.mark.parametrize(
    ("columns", "cause", "cure"),
    [
        ({"En Route": 510, "On Scene": 150}, "'arrived' comes before 'enroute'", "enroute="),
        ({"Dispatched": -60, "On Scene": 510}, "'dispatched' comes before 'call'", "dispatched="),
        ({"On Scene": 2 * 3600}, "7,200 s after 'call'.*--column arrived=NAME", "arrived=On Scene"),
        ({"En Route": 150, "On Scene": 150}, "0 s after 'enroute'", "arrived="),
        ({"Arrived": 510, "On Scene": 600}, "'Arrived', 'On Scene'.*--column arrived=NAME", "arrived=Arrived"),
        ({"Event ID": lambda n, _: n, "Event No": lambda n, _: n // 2}, "--column incident=NAME", "incident=Event ID"),
    ],
)
def test_doubt_is_refused_with_a_flag_that_settles_it(tmp_path, columns, cause, cure):
    path = export(tmp_path, {"Received": 0} | columns)
    with pytest.raises(InputError, match=cause):
        read(path)
    assert_read_as(read(path, column=[cure]), CALLS)


def test_a_lone_time_that_is_not_the_calls_is_refused(tmp_path):
    with pytest.raises(InputError, match="--column time=NAME"):
        read(export(tmp_path, {"Last Updated": 9000}))


def test_a_copy_or_a_duration_is_no_rival(tmp_path):
    columns = {"Date": lambda _, call: call.time.date(), "Scene Time": lambda n, _: f"00:{10 + n % 20}:00"}
    assert stages_of(read(export(tmp_path, columns | {"Received": 0, "Arrived": 510, "On Scene": 510}))) == {
        "arrived": 510
    }


def test_the_final_priority_is_preferred_to_the_original(tmp_path):
    columns = {"Received": 0, "original_priority": lambda n, _: 2 + n % 2, "priority": lambda n, _: 2 + (n < 10)}
    assert (read(export(tmp_path, columns), priorities="3,2").priority == 0).sum() == 10


def mixed_export(folder, label, engine, ambulance, transports=True):
    """An engine reaches each call after 200 s, and an ambulance after 500 s. Half as many calls get only an engine."""
    jobs = [(n, call, engine, 200, None, 800) for n, call in enumerate(CALLS)]
    jobs += [(n, call, ambulance, 500, 1500 if n % 4 else None, 3600) for n, call in enumerate(CALLS) if n % 3]
    rows = [
        [n, unit.format(n % 5), *call, *(later(call, s) for s in (arrived, left if transports else None, cleared))]
        for n, call, unit, arrived, left, cleared in jobs
    ]
    header = ["Incident", label, "Received", "lat", "lon", "On Scene", "Transport", "Available"]
    return write_csv(folder / "calls.csv", [header, *rows])


@pytest.mark.parametrize(
    "form",
    [
        ("Unit Type", "ENGINE", "MEDIC", False),
        ("Unit Type", "SUPPORT", "Advanced Life Support", False),
        ("Unit Type", "Air Ambulance", "Ambulance", False),
        ("Unit Type", "T1", "PRIVATE", True),
        ("eResponse.07", "2207023", "2207015", False),
        ("Apparatus Type", "ENGINE_STRUCT", "ALS_AMB", True),
        ("Unit", "E{}", "{}", True),
        ("Unit", "Engine {}", "Medic {}", False),
    ],
)
def test_ambulances_are_told_from_engines_by_name_or_by_transports(tmp_path, form):
    found = read(mixed_export(tmp_path, *form))
    assert_read_as(found, [call for n, call in enumerate(CALLS) if n % 3])
    assert set(found.after_s["arrived"]) == {500}
    assert found.report.count("not an ambulance") == len(CALLS)


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        (("Unit Type", "F", "R", False), "neither names nor transports.*--where 'Unit Type=R'"),
        (("Unit Type", "Medic", "Rescue", True), "'Medic' disagree with how often they transport"),
        (("Unit Type", "X", "Truck", True), "'Truck' disagree with how often they transport"),
        (("Remark", "F", "R", False), "600 s, but later ones for 3,100 s.*--column unit_type=NAME"),
    ],
)
def test_an_unclear_mixture_is_refused(tmp_path, form, cause):
    path = mixed_export(tmp_path, *form)
    with pytest.raises(InputError, match=cause):
        read(path)
    assert set(read(path, where=[f"{form[0]}={form[2]}"]).after_s["arrived"]) == {500}
    assert set(read(path, column=["unit_type="]).after_s["arrived"]) == {200}


@pytest.mark.parametrize(
    ("flags", "arrived_s"),
    [({}, 500), ({"where": ["unit_type=ENGINE"]}, 200), ({"column": ["unit_type="]}, 200)],
)
def test_a_later_file_keeps_the_units_that_the_city_was_built_from(tmp_path, flags, arrived_s):
    options = remembering(ReadOptions(), {"flags": flags})
    found = read_calls(mixed_export(tmp_path, "Unit Type", "ENGINE", "MEDIC"), ZONE, np.array([NASHVILLE]), options)
    assert set(found.after_s["arrived"]) == {arrived_s}


def roster(folder, *rows, **flags):
    return read_roster(write_csv(folder / "shifts.csv", rows), ReadOptions(**flags).about("shifts"), [])


def test_a_roster_names_its_unused_columns_and_loses_its_engines(tmp_path):
    header = ["Start Date", "Start Time", "Hours", "Type"]
    found = roster(tmp_path, header, ["2024-01-01", 7, 12, "ALS"], ["2024-01-01", 19, 12, "BLS"])
    als, bls = Shift(7, 12, 1, unit_type="ALS"), Shift(19, 12, 1, unit_type="BLS")
    assert (found.shifts, found.report.unused) == ([als, bls], ["Start Date"])
    assert roster(tmp_path, header, ["", 7, 12, "ALS"], ["", 8, 24, "Engine"]).shifts == [als]


@pytest.mark.parametrize(
    ("header", "cure"),
    [
        (["start", "end", "Crew Count", "Units"], "shifts.count="),
        (["start", "end", "hours", "Units"], "shifts.hours="),
    ],
)
def test_a_roster_in_doubt_is_refused(tmp_path, header, cure):
    with pytest.raises(InputError, match=f"--column {cure}"):
        roster(tmp_path, header, [7, 19, 40, 1])
    assert roster(tmp_path, header, [7, 19, 40, 1], column=[cure]).shifts == [Shift(7, 12, 1)]


def test_a_roster_as_a_spreadsheet_saves_it(tmp_path):
    rows = [["Shift", "Start", "Hours", "Crews"], ["Day", "7.5E+00", "1.05E+01", "3E+00"], ["Total", "", "", 3]]
    assert roster(tmp_path, *rows).shifts == [Shift(7.5, 10.5, 3)]
