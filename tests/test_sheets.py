"""Reading rosters with breaks, lists of hospitals, unit types and changes in demand."""

import numpy as np
import pytest

from erm_gym import Break, Duration, Hospital, InputError, Shift
from erm_gym.records.district_demand import read_district_demand
from erm_gym.records.hospitals import read_hospitals
from erm_gym.records.options import ReadOptions
from erm_gym.records.roster import read_days, read_roster
from erm_gym.records.unit_types import read_unit_types
from exports import NASHVILLE
from sheets import PRIORITIES, SITES, sheet, workbook


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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
