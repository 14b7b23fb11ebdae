import datetime

import numpy as np
import polars as pl
import pyproj
import pytest

from erm_gym import InputError
from erm_gym.records.calls import as_plain_csv
from erm_gym.records.numbers import read_seconds
from erm_gym.records.options import ReadOptions
from erm_gym.records.sites import read_sites
from exports import HEADER, assert_read_as, dropped, made_up_calls, made_up_depots, read, write_csv

CALLS = made_up_calls()
FEET = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:2274", always_xy=True).transform


def sexagesimal(degrees):
    return f"{int(degrees)}°{int(degrees * 60 % 60)}'{degrees * 3600 % 60:.4f}\""


POSITIONS = {
    "Incident_Lng,Incident_Lat": lambda north, east: [east, north],
    "POINT_X,POINT_Y": lambda north, east: [east, north],
    "Y_LAT,X_LON": lambda north, east: [north, east],
    "the_geom": lambda north, east: [f"POINT ({east} {north})"],
    "Location": lambda north, east: [f"12 Main St\nNashville, TN 37201\n({north}, {east})"],
    "geo_point_2d": lambda north, east: [f"{north},{east}"],
    "lat/lon": lambda north, east: [f"{north}; {east}".replace(".", ",")],
    "Lat,Long": lambda north, east: [f"{sexagesimal(north)} N", f"{sexagesimal(-east)}W"],
    "X,Y,latitude,longitude": lambda north, east: [*FEET(east, north), north, east],
    "station_lat,station_lon,lat,lon": lambda north, east: [36.2, -86.7, north, east],
    "lat,lon,location": lambda north, east: ["", "", f"({north}, {east})"],
}


def export(folder, header, spell, calls=CALLS):
    return write_csv(folder / "a.csv", [["time", *header.split(",")], *([c.time, *spell(*c[1:])] for c in calls)])


@pytest.mark.parametrize(("header", "spell"), POSITIONS.items(), ids=POSITIONS)
def test_every_spelling_gives_the_same_positions(tmp_path, header, spell):
    assert_read_as(read(export(tmp_path, header, spell)), CALLS)


@pytest.mark.parametrize("form", ["{:.3f}", "{:,.3f}"])
def test_projected_positions_need_their_system(tmp_path, form):
    path = export(tmp_path, "Easting,Northing", lambda north, east: map(form.format, FEET(east, north)))
    assert_read_as(read(path, crs="EPSG:2274"), CALLS)
    for crs, cause in [(None, "not degrees.*--crs"), ("EPSG:32616", "far outside.*--crs"), ("feet", "Unknown coord")]:
        with pytest.raises(InputError, match=cause):
            read(path, crs=crs)


@pytest.mark.parametrize("centre", [(36.16, -86.78), (47.6, -122.3), (-33.87, 151.1)])
def test_swapped_positions_are_put_right_aloud(tmp_path, centre):
    calls = made_up_calls(centre=centre)
    path = export(tmp_path, "latitude,longitude", lambda north, east: [east, north], calls)
    found, sites = read(path, centre), read_sites(path, ReadOptions().about("depots"))
    assert_read_as(found, calls)
    assert sites.degrees.tolist() == [list(call[1:]) for call in calls]
    assert "swapped" in found.report.warnings[0]
    assert "swapped" in sites.report.warnings[0]


def test_a_swap_between_two_inhabited_places_is_left_to_the_user(tmp_path):
    rome = (41.9, 12.5)
    calls = made_up_calls(centre=rome)
    path = export(tmp_path, "lat,lon", lambda north, east: [east, north], calls)
    with pytest.raises(InputError, match=r"look swapped.*--column latitude=NAME"):
        read(path, rome)
    assert_read_as(read(path, rome, column=["latitude=lon", "longitude=lat"]), calls)


def test_two_positions_must_be_chosen_between(tmp_path):
    with pytest.raises(InputError, match="several positions"):
        read(export(tmp_path, "a_lat,a_lon,b_lat,b_lon", lambda north, east: [north, east, 36.2, -86.7]))


def test_bad_positions_are_dropped_by_reason_and_line(tmp_path):
    odd = [(0, 0), ("", ""), (48.85, 2.35), ("#N/A", -86.7), (999, 999), (-1, -1), (36.1, 86.7)]
    found = read(write_csv(tmp_path / "a.csv", [HEADER, *([CALLS[0].time, *place] for place in odd), *CALLS]))
    assert_read_as(found, CALLS)
    assert dropped(found) == {"position at 0,0": [2], "no position": [3, 5], "far from the city": [4, 6, 7, 8]}


def test_a_row_for_each_unit_makes_one_call_with_the_first_arrival(tmp_path):
    minute = datetime.timedelta(minutes=1)
    units = [("M1", 1, 9), ("E1", 0, 12), ("E2", 2, 5)]
    rows = [
        [f"F{index}", unit, call.time + sent * minute, *call[1:], call.time + arrived * minute]
        for index, call in enumerate(CALLS)
        for unit, sent, arrived in units
    ]
    found = read(write_csv(tmp_path / "a.csv", [["Incident No", "Unit", *HEADER, "Arrival"], *rows]))
    assert_read_as(found, CALLS)
    assert set(found.after_s["arrived"]) == {300}
    assert len(dropped(found)["repeats an incident number"]) == 2 * len(CALLS)


@pytest.mark.parametrize(
    "number", [lambda c: "", lambda c: "N/A", lambda c: 0, lambda c: c.time.strftime("%H%M"), lambda c: 7]
)
def test_blank_reused_and_meaningless_numbers_are_no_repeats(tmp_path, number):
    calls = made_up_calls(400)
    path = write_csv(tmp_path / "a.csv", [["Call ID", *HEADER], *([number(call), *call] for call in calls)])
    assert len(read(path).time) >= len({call.time for call in calls})


def test_rows_alike_without_a_number_are_refused_until_the_user_says_what_they_are(tmp_path):
    path = write_csv(tmp_path / "a.csv", [HEADER, *CALLS, *CALLS])
    with pytest.raises(InputError, match=r"incident=time\+longitude\+latitude"):
        read(path)
    (tmp_path / "clean.csv").write_text(as_plain_csv(read(path, column=["incident="]), {}))
    assert len(read(tmp_path / "clean.csv").time) == 2 * len(CALLS)
    assert_read_as(read(path, column=["incident=time+longitude+latitude"]), CALLS)


def test_a_priority_that_is_mostly_blank_must_be_named(tmp_path):
    rows = [["1" * (index % 2), *call] for index, call in enumerate(CALLS)]
    path = write_csv(tmp_path / "a.csv", [["Priority", *HEADER], *rows])
    with pytest.raises(InputError, match="--column priority=NAME"):
        read(path, priorities="1,2")
    assert read(path, priorities="1,2", column=["priority=Priority"]).priority.tolist() == [1, 0] * (len(CALLS) // 2)


def test_codes_match_with_a_decimal_point_and_a_row_of_totals_has_no_priority(tmp_path):
    rows = [[f"{1 + index % 2}.0", *call] for index, call in enumerate(CALLS)]
    path = write_csv(tmp_path / "a.csv", [["Priority", *HEADER], *rows, ["180", "Total", "", ""]])
    assert read(path, priorities="1,2").priority.tolist() == [0, 1] * (len(CALLS) // 2)
    assert_read_as(read(path, where=["Priority=2"]), CALLS[1::2])


def test_rows_are_filtered_by_value(tmp_path):
    kinds = ["Medical", "FIRE", " trauma"]
    path = write_csv(tmp_path / "a.csv", [["Call Type", *HEADER], *([kinds[n % 3], *c] for n, c in enumerate(CALLS))])
    wanted = [call for index, call in enumerate(CALLS) if index % 3 != 1]
    assert_read_as(read(path, where=["call_type=medical|Trauma"]), wanted)
    assert_read_as(read(path, where=["Call Type!=Fire", "depots.kind=EMS"]), wanted)
    twice = read(path, where=["Call Type!=Fire", "Call Type!=Trauma"])
    assert dropped(twice) == {"left out by --where Call Type": [n + 2 for n in range(len(CALLS)) if n % 3]}
    with pytest.raises(InputError, match=r"values of 'Call Type' are .*'FIRE'"):
        read(path, where=["Call Type=EMS"])


@pytest.mark.parametrize(
    "texts",
    [("1451", "300.5"), ("1,451", "300.5"), ("1.451", "300,5"), ("1 451", "300,5"), ("0:24:11", "300.5 s")],
)
def test_seconds_as_people_write_them(texts):
    assert read_seconds(pl.Series(texts)).tolist() == [1451, 300.5]


def test_depots_get_distinct_names_and_lose_their_strays(tmp_path):
    rows = [["A", 36.1, -86.7], ["A", 36.2, -86.7], ["", 36.1, -86.8], ["B", 36.2, -86.8], ["C", 3.61, -86.7]]
    sites = read_sites(write_csv(tmp_path / "a.csv", [["Station", "Lat", "Lon"], *rows]), ReadOptions().about("depots"))
    assert sites.names == ["A", "A (2)", "Depot 3", "B"]
    assert dropped(sites) == {"far from the city": [6]}


def test_a_count_that_is_none_names_its_line(tmp_path):
    rows = [[*depot, units] for depot, units in zip(made_up_depots(), [1, "", 2, "two"], strict=True)]
    path = write_csv(tmp_path / "a.csv", [["name", "lat", "lon", "Ambulances"], *rows])
    with pytest.raises(InputError, match=r"Line 5 .*'two'.*--column depots.units="):
        read_sites(path, ReadOptions().about("depots"))
    assert np.isnan(read_sites(path, ReadOptions(column=["depots.units="]).about("depots")).units).all()
    sites = read_sites(path, ReadOptions(where=["depots.name!=Station 3"]).about("depots"))
    np.testing.assert_array_equal(sites.units, [1, np.nan, 2])


@pytest.mark.parametrize(
    "flags",
    [
        {"where": ["Priority=1|2|3"], "priorities": "1,2|3"},
        {"where": ["Priority=1|2|3"], "priorities": "urgent=1,routine=2|3"},
        {"column": ["latitude=longitude", "longitude=latitude"]},
    ],
)
def test_a_cleaned_file_is_not_filtered_or_swapped_again(tmp_path, flags):
    header = ["time", "longitude", "latitude"] if "column" in flags else HEADER
    rows = [[*header, "Priority"], *([*call, 1 + index % 3] for index, call in enumerate(CALLS))]
    built_from, found = {"flags": flags}, read(write_csv(tmp_path / "a.csv", rows), **flags)
    (tmp_path / "b.csv").write_text(as_plain_csv(found, built_from))
    again = read(tmp_path / "b.csv", remembered=ReadOptions(**flags))
    assert_read_as(again, CALLS)
    np.testing.assert_array_equal(again.priority, found.priority)


def test_a_cleaned_file_with_a_further_column_is_not_converted_from_utc_again(tmp_path):
    cleaned = as_plain_csv(read(write_csv(tmp_path / "a.csv", [HEADER, *CALLS])), {"flags": {"clock": "utc"}})
    (tmp_path / "b.csv").write_text("".join(f"{line},note\n" for line in cleaned.splitlines()))
    assert_read_as(read(tmp_path / "b.csv", remembered=ReadOptions(utc_times=True)), CALLS)
