"""Rosters with breaks, lists of hospitals and unit types; and what an export shows of the last two."""

import math
from pathlib import Path

import numpy as np
import pytest
import xlsxwriter

from erm_benchmarks.building import build
from erm_benchmarks.building.inputs import read_inputs
from erm_benchmarks.building.options import BuildOptions, ServiceOptions, TravelOptions
from erm_benchmarks.building.service import given, hospitals
from erm_gym import Break, Duration, Hospital, InputError, Priority, Scenario, Shift, UnitType, load_scenario
from erm_gym.records.district_demand import read_district_demand
from erm_gym.records.hospitals import read_hospitals
from erm_gym.records.options import ReadOptions
from erm_gym.records.recorded import read_later_calls
from erm_gym.records.roster import read_days, read_roster
from erm_gym.records.unit_types import read_unit_types
from erm_gym.scenario.projection import to_degrees
from exports import NASHVILLE, ZONE, blocks, built, made_up_depots, refused, write_city_files, write_csv, write_geojson

PRIORITIES = "urgent=1,routine=2"
HOSPITAL_XY = np.array([[-3000.0, 0], [3000, 0], [0, 3000]])
SITES = [
    [name, *at] for name, at in zip(["St Mary", "General", "North"], to_degrees(NASHVILLE, HOSPITAL_XY), strict=True)
]
WEIGHTS, HANDOVERS_S, CHOICE_S, SPEED_MPS = np.array([1, 3, 0.01]), np.array([900, 1800, 4000]), 300, 10
CREWS = {"MEDIC": (4, range(24)), "BLS": (2, range(8, 20)), "Rapid Response": (1, range(24))}  # and their hours
ROSTER = [Shift(8, 12, 7), Shift(20, 12, 5)]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sheet(text, name="sheet.csv"):
    Path(name).write_text(text.replace(" / ", "\n"))
    return Path(name)


def roster(text, **flags):
    return read_roster(sheet(text), ReadOptions(priorities=PRIORITIES, **flags).about("shifts"), [])


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("Break after (h),Break (min)", "4,30", [(4, 30)]),
        ("break_after_h,break_minutes", "4:30,0:45", [(4.5, 45)]),
        ("Break after (min),Minutes", "240,30 mins", [(4, 30)]),
        ("Break start,Break length (hours)", "1:00 AM,0.5", [(6, 30)]),
        ("Meal start,Meal end,Rest after,Rest minutes", "23:00,23:40,9,15", [(4, 40), (9, 15)]),
        ("Break 1 at,Break 1 mins,2nd break at,Second break (min)", "0300,20,2200,30", [(3, 30), (8, 20)]),
        ("Break at,Break minutes,Break 2 at,Break 2 minutes", "23:00,30,-,", [(4, 30)]),
        ("Breaks", "30 min after 4 h; 20 at 3 AM", [(4, 30), (8, 20)]),
        ("Lunch", "00:00-00:30", [(5, 30)]),
        ("Break (min)", "30", [(6, 30)]),
        ("Break after,Break (min)", "4,0", []),
        ("Break after,Break (min)", "4,", "Line 2 .* needs its minutes"),
        ("Break at,Break (min)", "12:00,30", "Line 2 .* does not fit .* Move it"),
        ("Break after,Break", "4,0.5", "Line 2 .* whole minutes, not 0.5"),
        ("Break after,Break (min)", "4.30,30", "Line 2 .* hours and minutes, or decimal hours"),
        ("Break after,Break (min)", "soon,30", "Line 2 .* 'soon' is not a length of time"),
        ("Breaks", "30 after 4; 30 after 4.25", "Line 2 .* overlap"),
        ("Break at,Break end,Break (min)", "23:00,01:00,30", "Line 2 .* shifts.break_end="),
        ("Break,Interrupted by", "30,urgnet", "Line 2 .* Did you mean 'urgent'"),
    ],
)
def test_the_breaks_of_a_night_shift(columns, cells, expected):
    text = f"Start,End,{columns} / 19:00,07:00,{cells}"
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            roster(text)
    else:
        found = roster(text)
        assert (found.shifts, found.report.unused) == ([Shift(19, 12, 1, breaks=[Break(*b) for b in expected])], [])


def test_who_may_interrupt_and_columns_that_are_named_or_missed():
    rows = "Start,Hours,Break,Can be interrupted by / 7,12,30,Urgent / 7,12,30,2|1 / 7,12,30,"
    assert [s.breaks[0].interrupted_by for s in roster(rows).shifts] == [("urgent",), ("urgent", "routine"), ()]
    text = "Start,Hours,Break,Break window / 7,12,30,3"
    assert "'Break window' is not read" in roster(text).report.warnings[0]
    assert roster(text, column=["shifts.break_after=Break window"]).shifts[0].breaks == (Break(3, 30),)
    assert roster(text, column=["shifts.break="]).shifts[0].breaks == ()


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("Ambulance bays,Handover (min),Closed,Beds", "4,25,no,300", {"bays": 4, "handover": Duration(1500)}),
        ("handover_s", '"1,500"', {"handover": Duration(1500)}),
        ("Handover (sec)", '"1.500,2"', {"handover": Duration(1500)}),
        ("Offload time,Status", "0:25:00,CLOSED", {"handover": Duration(1500), "closed": True}),
        ("Handover,Status,Bays", "25 min,Trauma centre,", {"handover": Duration(1500)}),
        ("Handover", "25", "Line 3 .* minutes or seconds"),
        ("Handover (min)", "1500", "Line 3 .* 1,500 minutes"),
        ("Bays", "0", "Line 3 .* Mark it as closed"),
        ("Bays", "2.5", "Line 3 .* whole number"),
        ("Closed", "maybe", "Line 3 .* yes or no"),
    ],
)
def test_a_list_of_hospitals(columns, cells, expected):
    path = sheet(f"Hospital,Lat,Lon,{columns} / General,36.1,-86.7 / St Mary,36.2,-86.8,{cells}")
    arguments = path, ReadOptions().about("hospitals"), np.array([NASHVILLE])
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read_hospitals(*arguments)
    else:
        assert read_hospitals(*arguments).hospitals == [Hospital("General"), Hospital("St Mary", **expected)]


def test_a_status_column_that_is_not_used_is_named():
    path = sheet("Hospital,Lat,Lon,Status / General,36.1,-86.7,Trauma centre")
    found = read_hospitals(path, ReadOptions().about("hospitals"), np.array([NASHVILLE]))
    assert found.sites.report.notes == ["'Status' does not say open or closed in each row, and is not used."]


@pytest.mark.parametrize(
    ("start", "hour"),
    [
        ("7.5", 7.5),
        ("19.25", 19.25),
        ("7.333", 7.333),
        ("07.30", None),
        ("07.50", None),
        ("7.45 pm", None),
        ("0.5", None),
    ],
)
def test_a_clock_with_a_point_is_not_taken_for_decimal_hours(start, hour):
    if hour:
        assert roster(f"Start,Hours / {start},12").shifts == [Shift(hour, 12, 1)]
    else:
        with pytest.raises(InputError, match=r"Line 2 .* not a time of day. Write one such as 7, 07:30"):
            roster(f"Start,Hours / {start},12")


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    """Ten days, in which each crew has a job in half of its hours. BLS goes to routine calls, a car to urgent."""
    random, rows = np.random.default_rng(0), []
    jobs = [(k, f"{k[0]}{n}", h) for k, (crews, hours) in CREWS.items() for n in range(crews) for h in hours] * 10
    for call, (kind, unit, hour) in enumerate(jobs):
        if random.random() < 0.5:
            continue
        xy, day = random.uniform(-4000, 4000, 2), call * 10 // len(jobs)
        drives_s = np.hypot(*(HOSPITAL_XY - xy).T) / SPEED_MPS
        odds = WEIGHTS * np.exp(-drives_s / CHOICE_S)
        went, code = random.choice(3, p=odds / odds.sum()), {"B": 2, "R": 1}.get(kind[0], random.integers(1, 3))
        stages_s = [86400 * day + 3600 * hour + random.integers(3600), 60, 300, 900, drives_s[went], HANDOVERS_S[went]]
        seconds, where = np.cumsum(stages_s).astype(int), ["St. Mary's Hospital", "GEN", "north"][went]
        if kind == "Rapid Response":  # whose back-up comes 500 s later
            times = [*(np.datetime64("2019-04-01T00:00:00") + seconds[[0, 1, 2]]), "", ""]
            rows.append([call, unit, kind, False, code, *times, times[2] + 500, "", *to_degrees(NASHVILLE, xy)])
            kind, unit, seconds = "MEDIC", "M9", seconds + 500 * (np.arange(6) > 1)
        times = np.datetime64("2019-04-01T00:00:00") + seconds
        rows.append([call, unit, kind, kind == "MEDIC", code, *times, where, *to_degrees(NASHVILLE, xy)])
    header = ["Incident", "Unit", "Unit Type", "ALS Unit", "Priority", "Received", "Dispatched", "On Scene"]
    header += ["Transport", "At Hospital", "Available", "Destination", "lat", "lon"]
    return write_csv(tmp_path_factory.mktemp("export") / "calls.csv", [header, *rows])


def prepared(export, *, listed=(("code",), [""], ["GEN"], [""]), priorities=PRIORITIES, column=(), **service):
    """The inputs of a build, and its scenario as it stands before the fleet and the hospitals are fitted."""
    rows = [[*site, *more] for site, more in zip([["name", "lat", "lon"], *SITES], listed, strict=True)]
    options = BuildOptions(
        calls=[export],
        depots=write_csv(Path("depots.csv"), [["name", "lat", "lon"], *made_up_depots()]),
        hospitals=write_csv(Path("hospitals.csv"), rows),
        preset="service",
        timezone=ZONE,
        reader=ReadOptions(column=column, local_times=True),
        travel=TravelOptions(),
        service=ServiceOptions(priorities=priorities, **service),
    )
    inputs = read_inputs(options)
    labels = inputs.calls.priority_names or ["all"]
    return inputs, Scenario(
        city=build._city("town", inputs).replace(depot_capacity=3),
        responders=4,
        exact_places=True,
        priorities=[Priority(name, 1 / len(labels)) for name in labels],
        transport_share=1,
        handover=Duration(1500, 750),
        hospitals=hospitals.listed(inputs),
    )


def crews(export, inferred=ROSTER, **flags):
    inputs, scenario = prepared(export, **flags)
    return inputs, scenario.replace(
        **given.crews(inputs.roster.shifts if inputs.roster else inferred, scenario, inputs)
    )


def counts(scenario):
    return {(shift.start, shift.unit_type): shift.count for shift in scenario.shifts}


def test_what_each_type_answers_and_when_it_works_are_fitted(export):
    _, found = crews(export, [Shift(8, 12, 6), Shift(20, 12, 4)], breaks="30 min after 4 h; 20 min at 17:00")
    assert found.unit_types == (UnitType("MEDIC"), UnitType("BLS", ["routine"]))
    assert counts(found) == {(8, "MEDIC"): 4, (8, "BLS"): 2, (20, "MEDIC"): 4}
    assert {s.start: s.breaks for s in found.shifts} == {8: (Break(4, 30), Break(9, 20)), 20: (Break(4, 30),)}


def test_types_that_do_the_same_are_not_told_apart(export):
    inputs, found = crews(export, priorities=None)
    assert (found.unit_types, list(found.shifts)) == ((), ROSTER)
    assert "count alike" in inputs.findings.notes[0]


def test_a_listed_car_is_kept_and_its_patients_leave_with_its_backup(export):
    types = sheet(next(text for text in blocks("sheets.md", "text") if "recorded as" in text))
    inputs, found = crews(export, [Shift(8, 12, 8), Shift(20, 12, 6)], unit_types=types)
    car = UnitType("car", ["urgent"], transports=False, pace=0.85)
    assert found.unit_types == (UnitType("advanced"), UnitType("basic", ["routine"]), car)
    assert {key: n for key, n in counts(found).items() if key[1] != "advanced"} == {
        (8, "basic"): 2,
        (8, "car"): 1,
        (20, "car"): 1,
    }
    assert set(inputs.calls.clocks.between("arrived", "transport")) == {900}
    assert set(inputs.calls.labels.filter("backup")["unit_type"]) == {"MEDIC"}
    assert len(read_later_calls(export, found.city, ReadOptions()).report.dropped["repeats an incident number"]) > 100


def test_a_roster_names_types_by_the_level_of_care(export):
    _, found = crews(export, shifts=sheet("Start,Hours,Crews,Type / 0,24,3,als / 9,8,2,BLS"))
    assert (counts(found), found.unit_types[1]) == ({(0, "ALS"): 3, (9, "BLS"): 2}, UnitType("BLS", ["routine"]))


@pytest.mark.parametrize(
    ("types", "shifts", "expected"),
    [
        ("name,serves / MEDIC,hot", None, "Line 2 of types.csv: Unknown priority 'hot'"),
        ("name,transports / MEDIC,yes / medic,no", None, "Line 3 of types.csv: 'medic' is on line 2 too"),
        ("name / MEDIC / basic", None, "Line 3 of types.csv: No unit in the export .* 'recorded as'"),
        ("name / MEDIC", "0,24,MEDIC / 0,12,MEDCI", "Line 3 of shifts.csv: .* Did you mean 'MEDIC'"),
        ("name / MEDIC", "0,24,BLS / 0,12,MEDIC", "No crew that answers 'urgent' is on duty on mon at 12:00"),
    ],
)
def test_bad_types_are_refused_with_their_row(export, types, shifts, expected):
    files = {
        "unit_types": sheet(types, "types.csv"),
        "shifts": shifts and sheet(f"start,hours,type / {shifts}", "shifts.csv"),
    }
    with pytest.raises(InputError, match=expected):
        crews(export, **files)


def test_each_hospital_is_fitted_to_its_own_patients(export):
    inputs, scenario = prepared(export)
    found = hospitals.with_hospitals(scenario, inputs)
    mary, general, north = found.hospitals
    assert (mary.handover.mean_s, general.handover.mean_s) == pytest.approx(HANDOVERS_S[:2], abs=1)
    assert 1500 < north.handover.mean_s < 2000  # its few patients stay 4,000 s, and the others 1,550 s
    assert (general.weight / mary.weight, found.hospital_choice) == pytest.approx((3, CHOICE_S), rel=0.25)
    assert north.weight < 0.05 * mary.weight
    assert found.speed_mps == pytest.approx(SPEED_MPS, rel=0.01)


def test_the_list_overrules_the_fit_and_unknown_destinations_are_named(export):
    listed = [["handover (min)", "bays"], [20, ""], ["", 1], ["", ""]]
    inputs, scenario = prepared(export, listed=listed)
    mary, general, _ = hospitals.with_hospitals(scenario, inputs).hospitals
    assert (mary.handover, mary.weight, general.bays) == (Duration(1200, 600), 1, 1)
    assert "('GEN'), so that column is left out" in inputs.findings.warnings[0]


def test_the_wait_for_a_bay_is_taken_out_of_a_recorded_stay():
    """Two bays that are 70% busy, by Erlang's C formula."""
    random, load, bays = np.random.default_rng(0), 1.4, 2
    queued = load**bays / math.factorial(bays) / (1 - load / bays)
    stay = 1 + queued / (1 + load + queued) / (bays - load)
    arrived, stays = random.exponential(1000 / load, 20_000).cumsum(), random.exponential(1000 * stay, 20_000)
    assert hospitals.unqueued_share(arrived, stays, bays) == pytest.approx(1 / stay, rel=0.03)


def test_flags_by_priority_reach_the_scenario(export):
    inputs, scenario = prepared(export, max_waits_s="900,3600", referred_shares="0,0.2", overtime_cost_s=0)
    fitted = given.with_rules(scenario, inputs)
    assert ([p.max_wait_s for p in fitted.priorities], fitted.overtime_cost_s) == ([900, 3600], 0)
    assert given.with_changes(fitted, inputs).calls_per_hour == pytest.approx(0.9 * fitted.calls_per_hour)


def test_any_preset_takes_hospitals_by_name_and_demand_by_district(erm):
    write_city_files()
    write_csv(
        "hospitals.csv",
        [["Name", "Lat", "Lon", "Closed"], *([*site, "yes" * (n == 2)] for n, site in enumerate(SITES))],
    )
    (north, east), ring = NASHVILLE, [(0, -1), (1, -1), (1, 1), (0, 1), (0, -1)]
    halves = [[[[east + side * x, north + y] for x, y in ring]] for side in (1, -1)]
    write_geojson(
        "map.json", [{"type": "Polygon", "coordinates": h} for h in halves], [{"name": "East"}, {"name": "West"}]
    )
    flags = ["--hospitals", "hospitals.csv", "--bays", "3", "--districts", "map.json", "--warm-up-h", "6"]
    flags += ["--district-demand", sheet("District;Factor / Easts;1,2")]
    mistyped = "Line 2 of sheet.csv: Unknown district 'Easts'. Did you mean 'East'?"
    assert mistyped in refused(erm, *flags, "--preset", "service")  # before the fit, which would refuse these calls
    assert "--overtime-cost-s needs --preset service" in refused(erm, "--overtime-cost-s", "0")
    sheet("District;Factor / east;1,2")
    built(erm, *flags)
    found = load_scenario("city")
    assert found.hospitals == (Hospital("St Mary", 3), Hospital("General", 3), Hospital("North", 3, closed=True))
    assert (found.district_demand, found.warm_up_h) == ({"East": 1.2}, 6)
    assert 'name = "St Mary"' in Path("city/scenario.toml").read_text()


def test_a_code_that_pandas_wrote_as_1_point_0_is_1_and_not_10():
    rows = [f"{name},{north},{east},{code}" for (name, north, east), code in zip(SITES, [10, 1, 2], strict=True)]
    path = sheet(" / ".join(["name,latitude,longitude,code", *rows]))
    listed = read_hospitals(path, ReadOptions().about("hospitals"), np.array([NASHVILLE]))
    assert [listed.index(code) for code in ("1.0", "2.0", "10.0", "10")] == [1, 2, 0, 0]
    based = read_roster(sheet("start,hours,base / 7,12,1.0 / 19,12,"), ReadOptions().about("shifts"), ["10", "1"])
    assert [shift.base for shift in based.shifts] == ["1", None]


@pytest.mark.parametrize(
    ("text", "days"), [("Mon-Wed-Fri", "mon wed fri"), ("Fri-Sat-Sun", "fri sat sun"), ("Sat-Mon", "mon sat sun")]
)
def test_two_days_with_a_dash_are_a_range_and_more_are_a_list(text, days):
    assert roster(f"start,hours,days / 7,12,{text}").shifts[0].days == tuple(days.split())


@pytest.mark.parametrize("text", ["Mon\u2014Fri", "Mon\u2011Fri", "Mon. - Fri.", "(Mon, Tues/Wed & Thurs. + Fri)"])
def test_ways_to_write_the_working_week(text):
    assert read_days(text) == ("mon", "tue", "wed", "thu", "fri")


@pytest.mark.parametrize("text", ["Mon..Fri", "Mon > Fri", "Mon~Fri", "weekdays - Wed", "all -Sun"])
def test_days_that_are_no_plain_list_are_not_read_as_one(text):
    with pytest.raises(InputError, match="Write them as mon-fri"):
        read_days(text)


def test_a_roster_loses_no_ambulances_with_its_supervisor():
    text = "Start,Hours,Crews,Type / 7,12,9,{} / 7,12,2,BLS / 7,12,1,Supervisor"
    assert [shift.count for shift in roster(text.format("Advanced Life Support")).shifts] == [9, 2]
    with pytest.raises(InputError, match="say what 'Paramedic' are"):
        roster(text.format("Paramedic"))
    assert len(roster(text.format("Paramedic"), where=["shifts.Type=Paramedic|BLS"]).shifts) == 2


@pytest.mark.parametrize("column", ["Number of days", "No. of staff", "Headcount", "Account"])
def test_other_numbers_are_not_counts_of_crews(column):
    assert roster(f"Start,Hours,{column} / 7,12,5").shifts == [Shift(7, 12, 1)]
    found = roster(f"Start,Hours,{column},# of units,Days of the week / 7,12,5,3,Sat")
    assert found.shifts == [Shift(7, 12, 3, ["sat"])]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Start,Hours,Mon,Tues,Sunday / 7,12,x,x, / 7,12,,,x", "a column for each day"),
        ("Start,Hours / 2024-01-01 07:00:00,12 / 2024-01-02 07:00:00,12", "shifts on several dates"),
    ],
)
def test_shifts_of_single_days_are_not_taken_as_daily(text, cause):
    with pytest.raises(InputError, match=cause):
        roster(text)
    assert roster(text, column=["shifts.days="]).shifts == [Shift(7, 12, 1)] * 2
    assert "'Work days' is not read" in roster("Start,Hours,Work days / 7,12,Sat").report.warnings[0]


def test_a_shift_that_may_be_on_a_12_hour_clock_is_refused():
    clear = roster("Start,End / 19:00,7:00 / 7,7 / 8 AM,4 AM / 08:00,04:00")
    assert [each.hours for each in clear.shifts] == [12, 24, 20, 20]
    for path in (sheet("Start,End / 8:00,4:00"), workbook([["Start", "End"], [8 / 24, 4 / 24]], B="h:mm", C="h:mm")):
        with pytest.raises(InputError, match=r"20 hours. Write AM or PM"):
            read_roster(path, ReadOptions().about("shifts"), [])


def workbook(rows, merged=None, **formats):
    """The rows from cell B2 on. `formats` has a number format for each of some columns, by their letters."""
    with xlsxwriter.Workbook("book.xlsx") as book:
        page = book.add_worksheet()
        if merged:
            page.merge_range(merged, "")
        for letter, code in formats.items():
            page.set_column(f"{letter}:{letter}", None, book.add_format({"num_format": code}))
        for index, row in enumerate(rows, 1):
            page.write_row(index, 1, row)
    return Path("book.xlsx")


def test_a_merged_cell_is_not_read_as_the_default():
    rows, options = [["Team", "Days", "Start", "Hours"], ["A", "Sat", 7, 12], ["", "", 19, 12]], ReadOptions()
    assert len(read_roster(workbook(rows, "B3:B4"), options.about("shifts"), []).shifts) == 2
    with pytest.raises(InputError, match=r"Line 4 .* merged cell under 'Days'. Unmerge"):
        read_roster(workbook(rows, "C3:C4"), options.about("shifts"), [])
    path = workbook([["Name", "Lat", "Lon", "Bays"], [*SITES[0], 2], SITES[1]], "E3:E4")
    with pytest.raises(InputError, match=r"Line 4 .* merged cell under 'Bays'"):
        read_hospitals(path, options.about("hospitals"), np.array([NASHVILLE]))


def test_a_workbook_cell_of_24_hours_or_more():
    path = workbook([["Start", "End", "Hours"], [0.5, 1], [0.25, None, 2]], B="h:mm", C="[h]:mm:ss", D="[h]:mm")
    assert read_roster(path, ReadOptions().about("shifts"), []).shifts == [Shift(12, 12, 1), Shift(6, 48, 1)]


def unit_type_fields(text):
    options = ReadOptions(priorities=PRIORITIES).about("unit_types")
    return [row.given for row in read_unit_types(sheet(text), options).rows]


def test_a_row_with_a_y_is_not_the_header():
    assert unit_type_fields("Type,Transports / ALS,Y / Car,N") == [{"transports": True}, {"transports": False}]


def test_a_sheet_of_types_is_not_read_as_its_opposite():
    assert unit_type_fields("Name,Non-transport,Excluded priorities,Max priority / Car,yes,1,2") == [{}]
    for text in (">1", "<2", "1+", "!urgent"):
        with pytest.raises(InputError, match=r"Line 2 .* List each one"):
            unit_type_fields(f"Name,Serves / BLS,{text}")


def test_a_factor_that_was_typed_as_a_rise_in_percent_is_questioned():
    path = workbook([["District", "Factor"], ["East", 0.2], ["West", 0.9]], C="+0%")
    warnings = read_district_demand(path, ReadOptions().about("district_demand")).report.warnings
    assert warnings == ["The factor 0.2 means 80% fewer calls. For 20% more, write 1.2. Check line 3."]


def test_a_team_is_not_a_tea_break_in_minutes():
    assert roster("Team,Start,Hours / 15,7,12").shifts == [Shift(7, 12, 1)]
    assert roster("Tea (min),Start,Hours / 15,7,12").shifts[0].breaks == (Break(6, 15),)
