"""Changes of the clocks, and times that are marked with the wrong zone."""

import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from erm_gym import InputError
from erm_gym.records import zones
from erm_gym.records.calls import as_plain_csv, read_calls
from erm_gym.records.options import ReadOptions
from erm_gym.records.remembered import remembering
from exports import HEADER, NASHVILLE, ZONE, Call, assert_read_as, read, write_csv

ZONES = [ZONE, "Europe/London", "Australia/Lord_Howe", "Africa/Casablanca", "America/Vancouver", "Asia/Tokyo"]


@settings(derandomize=True, deadline=None)
@given(st.sampled_from(ZONES), st.lists(st.integers(315_532_800, 4_102_444_800), min_size=1))
def test_local_times_are_those_of_zoneinfo(zone, instants):
    expected = [datetime.datetime.fromtimestamp(second, ZoneInfo(zone)).replace(tzinfo=None) for second in instants]
    assert zones.to_local(np.array(instants, float), zone).astype(int).astype("datetime64[s]").tolist() == expected


@pytest.mark.parametrize("pattern", ["%F %T", "%F %T%z", "UTC", "%T"])
@pytest.mark.parametrize(
    ("zone", "change"),
    [(ZONE, "2019-03-10T08:00Z"), (ZONE, "2019-11-03T07:00Z"), ("Australia/Sydney", "2019-04-06T16:00Z")],
)
def test_a_stage_that_spans_a_change_of_the_clocks_keeps_its_length(tmp_path, zone, change, pattern):
    def written(second, form):
        if form == "UTC":
            return datetime.datetime.fromtimestamp(second, datetime.UTC).isoformat()
        return datetime.datetime.fromtimestamp(second, ZoneInfo(zone)).strftime(form)

    calls = int(datetime.datetime.fromisoformat(change).timestamp()) + np.arange(-7230, 7200, 300)
    first = "%F %T" if pattern == "%T" else pattern
    rows = [
        [written(s, first), *NASHVILLE, written(s + 480, pattern), written(s + 3000, pattern)] for s in calls.tolist()
    ]
    path = write_csv(tmp_path / "a.csv", [[*HEADER, "On Scene", "Available"], *rows])
    found = read(path, zone=zone, column=["incident="])
    assert {stage: set(seconds) for stage, seconds in found.after_s.items()} == {"arrived": {480}, "cleared": {3000}}


def usual_calls(count=2000, shift_h=0):
    """Of a summer, on a wave that is lowest at 4:00."""
    random, wave = np.random.default_rng(0), 1 - 0.45 * np.cos((np.arange(24) - 3.5 - shift_h) * np.pi / 12)
    hours = 24 * random.integers(60, size=count) + random.choice(24, count, p=wave / wave.sum())
    minutes = np.sort(60 * hours + random.integers(1, 60, count)).tolist()
    return [Call(datetime.datetime(2019, 6, 1) + datetime.timedelta(minutes=m), *NASHVILLE) for m in minutes]


@pytest.mark.parametrize("zone", ["America/Toronto", "America/Los_Angeles", "Asia/Kolkata", "Australia/Sydney"])
@pytest.mark.parametrize(("really", "marked"), [("local", "Z"), ("local", ""), ("utc", "Z"), ("utc", "")])
def test_a_wrong_mark_is_refused_and_a_right_one_is_read(tmp_path, zone, really, marked):
    calls = usual_calls()
    written = [
        c.time.replace(tzinfo=ZoneInfo(zone)).astimezone(datetime.UTC) if really == "utc" else c.time for c in calls
    ]
    path = write_csv(tmp_path / "a.csv", [HEADER, *([f"{time:%FT%T}{marked}", *NASHVILLE] for time in written)])
    if (really == "utc") == bool(marked):
        assert_read_as(read(path, zone=zone), calls)
    else:
        with pytest.raises(InputError, match=r"--local-times.*--utc-times"):
            read(path, zone=zone)
        assert_read_as(read(path, zone=zone, **{f"{really}_times": True}), calls)


def test_an_unusual_day_that_the_user_vouched_for_is_not_doubted_once_cleaned(tmp_path):
    calls = usual_calls(shift_h=5)
    found = read(write_csv(tmp_path / "a.csv", [HEADER, *calls]), local_times=True)
    (tmp_path / "b.csv").write_text(as_plain_csv(found, {}))
    assert_read_as(read(tmp_path / "b.csv"), calls)


def test_a_cleaned_file_is_not_moved_to_wgs_84_again(tmp_path):
    built_from, calls = {"flags": {"crs": "EPSG:4267"}}, usual_calls(50)
    (tmp_path / "b.csv").write_text(as_plain_csv(read(write_csv(tmp_path / "a.csv", [HEADER, *calls])), built_from))
    options = remembering(ReadOptions(), built_from)
    assert_read_as(read_calls(tmp_path / "b.csv", ZONE, np.array([NASHVILLE]), options), calls)
