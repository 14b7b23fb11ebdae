import datetime
from zoneinfo import ZoneInfo

import pytest

from erm_gym import InputError
from exports import HEADER, START, ZONE, assert_read_as, dropped, made_up_calls, read, write_csv

CALLS = made_up_calls()
MINUTE = datetime.timedelta(minutes=1)


def aware(time, zone=ZONE):
    return time.replace(tzinfo=ZoneInfo(ZONE)).astimezone(ZoneInfo(zone))


def serial(time):
    return (time - datetime.datetime(1899, 12, 30)) / datetime.timedelta(days=1)


def export(folder, columns, calls=CALLS):
    """`columns` maps each name to a strftime pattern, or to a function of the time."""
    rows = [[*(f(c.time) if callable(f) else c.time.strftime(f) for f in columns.values()), *c[1:]] for c in calls]
    return write_csv(folder / "calls.csv", [[*columns, *HEADER[1:]], *rows])


SPELLINGS = {
    **{pattern: {"Received": pattern} for pattern in [
        "%Y-%m-%dT%H:%M:%S.000", "%Y/%m/%d %H:%M", "%m/%d/%Y %I:%M:%S %p", "%-m/%-d/%y %-H:%M", "%d/%m/%Y %H:%M",
        "%d.%m.%y %H:%M:%S", "%d-%b-%y %I:%M%p", "%B %-d, %Y at %-I:%M %p", "%a %b %d %H:%M:%S %Y", "%H:%M %d/%m/%Y",
        "%Y %b %d %I:%M:%S %p", "%d%b%Y:%H:%M:%S", "%Y%m%d%H%M%S", "%Y%m%d%H%M", "%Y%m%dT%H%M%S", "%d/%m/%Y %Hh%M",
        "%-d.%-m.%Y %H.%M", "%y-%m-%d %H:%M", "%d-%b-%y %I.%M.%S.000000 %p", "%m/%d/%Y %H%M",
    ]},
    "UTC": {"time": lambda t: aware(t, "UTC").strftime("%Y-%m-%dT%H:%M:%SZ")},
    "own offsets": {"time": lambda t: aware(t).isoformat()},
    "another offset": {"time": lambda t: aware(t, "Asia/Kolkata").strftime("%m/%d/%Y %I:%M:%S %p %z")},
    "abbreviations": {"time": lambda t: aware(t).strftime("%Y-%m-%d %H:%M %Z")},
    "Java": {"time": lambda t: f"{aware(t).isoformat()}[{ZONE}]"},
    "beside a code": {"Dispatch ID": "15%j%H%M0", "time": "%F %T"},
    "ArcGIS": {"time": lambda t: aware(t, "UTC").strftime("%Y/%m/%d %H:%M:%S+00")},
    "UTC by name": {"Time (UTC)": lambda t: aware(t, "UTC").strftime("%Y-%m-%d %H:%M")},
    "epoch seconds": {"timestamp": lambda t: int(aware(t).timestamp())},
    "epoch milliseconds": {"CALL_DATE": lambda t: int(aware(t).timestamp() * 1000)},
    "NFIRS": {"INC_DATE": "%m%d%Y", "ALARM": lambda t: int(t.strftime("%m%d%Y%H%M"))},
    "spreadsheet": {"date": lambda t: round(serial(t), 6)},
    "mixed": {"time": lambda t: t.strftime("%m/%d/%Y %H:%M") if t.minute % 2 else t.isoformat()},
    "date, clock": {"Date": "%d/%m/%Y", "Time": "%H:%M"},
    "date, 12-hour clock": {"Call Time": "%I:%M %p", "Call Date": "%m/%d/%Y 12:00:00 AM"},
    "date, clock, half": {"Date": "%m/%d/%Y", "Time": "%I:%M", "AM/PM": "%p"},
    "date, HHMM": {"DATE OCC": "%Y%m%d", "TIME OCC": lambda t: 100 * t.hour + t.minute},
    "date, HHMMSS": {"date": "%F", "time": "%H%M%S"},
    "date, dummy date": {"date": "%F", "time": "1899-12-30 %H:%M:%S"},
    "spreadsheet in two": {"date": lambda t: int(serial(t)), "time": lambda t: serial(t) % 1},
    "date, hour, minute": {"date": "%F", "hour": "%-H", "minute": "%-M"},
    "parts": {"Year": "%Y", "Month": "%-m", "Weekday": "%a", "Day": "%-d", "Hour": "%-H", "Minute": "%-M"},
    "named month": {"call_day": "%d", "call_month": "%B", "call_year": "%y", "call_time": "%H:%M"},
    "beside its own parts": {"CalYear": "%Y", "Date": "%F", "HourOfCall": "%-H", "TimeOfCall": "%T"},
    "beside a duration": {"Date": "%F", "Time": "%T", "Response Time": "00:07:%M"},
}  # fmt: skip


@pytest.mark.parametrize("columns", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_local_times(tmp_path, columns):
    assert_read_as(read(export(tmp_path, columns)), CALLS)


def test_day_and_month_are_settled_aloud_or_not_at_all(tmp_path):
    year = [call for call in made_up_calls(400, 300) if call.time.day <= 12]
    path = export(tmp_path, {"time": "%d/%m/%Y %H:%M"}, year)
    with pytest.raises(InputError, match="--date-order mdy or --date-order dmy"):
        read(path)
    assert_read_as(read(path, date_order="dmy"), year)
    week = made_up_calls(days=7)
    found = read(export(tmp_path, {"time": "%d/%m/%Y %H:%M"}, week))
    assert_read_as(found, week)
    assert any(note.startswith("Dates are day/month/year") for note in found.report.notes)


def test_the_order_is_settled_by_the_whole_file(tmp_path):
    calls = made_up_calls(6000, days=1) + made_up_calls(100, start=START.replace(day=20), days=1)
    assert_read_as(read(export(tmp_path, {"time": "%d/%m/%Y %H:%M"}, calls)), calls)


def test_a_mixture_of_orders_is_refused(tmp_path):
    with pytest.raises(InputError, match="mixes month-first"):
        read(export(tmp_path, {"time": lambda t: t.strftime("%d/%m/%Y %H:%M" if t.minute % 2 else "%m/%d/%Y %H:%M")}))


def later(minutes, pattern="%m/%d/%y %H:%M"):
    return lambda time: (time + minutes * MINUTE).strftime(pattern)


@pytest.mark.parametrize("split", [False, True])
def test_the_call_and_its_stages_are_told_apart(tmp_path, split):
    minutes = {"Close": 70, "Entry": 1, "Call": 0, "Dispatch": 2, "En Route": 3, "At Hospital": 40, "On Scene": 9}
    columns = {f"{name} Time": later(after, "%H:%M" if split else "%m/%d/%y %H:%M") for name, after in minutes.items()}
    found = read(export(tmp_path, {"Date": "%F"} | columns))
    assert_read_as(found, CALLS)
    after = {stage: set(seconds) for stage, seconds in found.after_s.items()}
    assert after == {"dispatched": {120}, "enroute": {180}, "arrived": {540}, "hospital": {2400}, "cleared": {4200}}
    assert found.report.columns["time"] == "Date+" * split + "Call Time"


def test_unrelated_times_must_be_chosen_between(tmp_path):
    path = export(tmp_path, {"time A": later(-3000), "time B": later(0)})
    with pytest.raises(InputError, match=r"'time A', 'time B'.*--column time=NAME"):
        read(path)
    assert_read_as(read(path, column=["time=TIME_B"]), CALLS)
    with pytest.raises(InputError, match="Did you mean 'time B'"):
        read(path, column=["time=tme B"])


def test_impossible_times_are_dropped_by_line(tmp_path):
    odd = ["2019-02-30 10:00", "2019-03-05 24:15", "", "1900-01-01 00:00", "2019-03-05 25:00", "2009-03-05 10:00"]
    found = read(write_csv(tmp_path / "a.csv", [HEADER, *([time, 36.1, -86.7] for time in odd), *CALLS]))
    assert_read_as(found, CALLS)
    assert dropped(found) == {
        "no readable time": [2, 4, 5, 6],
        "hour written as 24": [3],
        "date far from all others": [7],
    }


def test_24_00_alone_ends_its_day(tmp_path):
    found = read(write_csv(tmp_path / "a.csv", [HEADER, ["2019-03-05 24:00", 36.1, -86.7], *CALLS]))
    assert found.time[0].item() == datetime.datetime(2019, 3, 6)


def test_a_placeholder_in_utc_stays_a_midnight_of_its_date(tmp_path):
    found = read(
        export(tmp_path, {"time": lambda t: f"{t:%F}T00:00Z" if t.minute < 20 else aware(t, "UTC").isoformat()})
    )
    assert_read_as(
        found, [c._replace(time=c.time.replace(hour=0, minute=0)) if c.time.minute < 20 else c for c in CALLS]
    )


@pytest.mark.parametrize(
    ("pattern", "flags", "cause"),
    [
        ("%F", {}, "date with a time of day"),
        ("%F %H:%M IST", {"column": ["time=time"]}, "cannot be read, such as '2019-03-04 .* IST' in line 2"),
        ("%m/%d/%Y %H:%M", {"date_order": "dmy"}, "--date-order"),
    ],
)
def test_times_that_cannot_be_used_are_refused(tmp_path, pattern, flags, cause):
    with pytest.raises(InputError, match=cause):
        read(export(tmp_path, {"time": pattern}), **flags)


def test_a_12_hour_clock_without_am_and_pm_is_refused(tmp_path):
    with pytest.raises(InputError, match="AM and PM were lost"):
        read(export(tmp_path, {"time": "%F %I:%M"}))
    path = export(tmp_path, {"time": "%F %I:%M", "Half": "%p"})
    assert_read_as(read(path, column=["time=time+Half"]), CALLS)
