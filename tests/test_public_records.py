import gzip
import json
import re
from pathlib import Path

import numpy as np
import pytest

import erm_gym
from erm_gym import load_scenario
from erm_gym.cities.fits import plausible_fits
from erm_gym.records.options import ReadOptions
from erm_gym.records.sites import read_sites
from exports import DOCS, built, commands, refused, write_city_files
from services import calibrate_roughly

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("file", "depots", "unplaced", "centre"),
    [
        ("exports/chicago_Fire_Stations.csv", 92, 0, (41.9, -87.7)),
        ("exports/nyc_FDNY_Firehouse_Listing.csv", 213, 5, (40.7, -73.9)),
        ("exports/montreal_casernes.csv", 68, 0, (45.5, -73.6)),
        ("exports/cambridge_PUBLICSAFETY_FireStations.geojson", 8, 0, (42.4, -71.1)),
        ("exports/seattle_Fire_Stations_shapefile.zip", 36, 0, (47.6, -122.3)),
        ("edmonton/stations.csv", 17, 0, (53.5, -113.5)),
    ],
)
def test_published_station_lists(data, file, depots, unplaced, centre):
    sites = read_sites(data / file, ReadOptions().about("depots"))
    assert (len(sites.names), sites.report.count("no position")) == (depots, unplaced)
    assert np.abs(sites.degrees - centre).max() < 0.4


def test_a_published_call_export(erm, data):
    exports = data / "exports"
    summary = built(
        erm, "--calls", exports / "seattle_crash_calls.csv", "--depots", exports / "seattle_Fire_Stations_shapefile.zip"
    )
    assert summary["calls_read"] == 13_771
    assert {each["reason"]: each["rows"] for each in summary["files"]["calls"]["dropped"]} == {
        "no position": 25,
        "hour written as 24": 25,
        "repeats an incident number": 505,
    }


def test_published_files_without_positions_are_refused(erm, data):
    write_city_files()
    assert "addresses but no coordinates" in refused(erm, "--depots", data / "exports/baltimore_Fire_Stations.csv")
    assert "Every position is 0,0" in refused(erm, "--calls", data / "exports/virginia_beach_calls_not_geocoded.csv")


@pytest.mark.parametrize("name", ["nashville", "nashville-roads", "nashville-ems", "seattle"])
def test_the_documented_commands_build_the_bundled_cities(erm, data, name):
    Path("data").symlink_to(data)
    (command,) = [each for each in commands("examples/bundled_cities.sh", "erm build-city") if each[-1] == name]
    assert erm(*command)[0] == 0
    ours, bundled = load_scenario(name), load_scenario(Path(erm_gym.__file__).parent / "cities" / name)
    rounded = {field: getattr(bundled.city, field) for field in ("calls_per_hour", "travel_s")}
    np.testing.assert_allclose(ours.city.calls_per_hour, rounded["calls_per_hour"], rtol=1e-5)
    if bundled.city.travel_s is not None:
        np.testing.assert_allclose(ours.city.travel_s, rounded["travel_s"], atol=1)
    assert ours.replace(city=bundled.city) == bundled
    assert ours.city.replace(**rounded, hospital_names=()) == bundled.city.replace(**rounded)
    assert all(np.array_equal(ours.city.regions(count), bundled.city.regions(count)) for count in (5, 6, 7))


def validation():
    return json.loads(Path("erm-results/validation.json").read_text())


@pytest.mark.parametrize("name", ["sanfrancisco", "sanfrancisco-full"])
def test_san_francisco_is_built_as_documented(erm, data, monkeypatch, name):
    """But for the calibration, which may take another path on another processor."""
    calibrate_roughly(monkeypatch)
    Path("data").symlink_to(data)
    Path("docs").symlink_to(DOCS)
    (command,) = [each for each in commands("examples/bundled_cities.sh", "erm build-city") if each[-1] == name]
    assert erm(*command)[0] == 0
    folder = Path(erm_gym.__file__).parent / "cities" / name
    ours, bundled = load_scenario(name), load_scenario(folder)
    for field in ("shifts", "unit_types", "hospitals", "hospital_choice", "scene", "traffic", "start_day"):
        assert getattr(ours, field) == getattr(bundled, field), field
    np.testing.assert_allclose(ours.city.calls_per_hour, bundled.city.calls_per_hour, rtol=1e-5)
    assert len({each.start for each in ours.shifts}) <= 6 and {each.hours for each in ours.shifts} == {10, 12}
    assert len(plausible_fits(folder)) == 8


def test_san_francisco_is_true_to_its_record_and_slows_under_load(erm, data):
    Path("data").symlink_to(data)
    assert erm(*commands("data.md", "erm validate")[-1])[0] == 0
    for each in validation()["fleet"]["priorities"]:
        for measure in ("median", "p90"):
            assert each["simulated"][measure] == pytest.approx(each["recorded"][measure], rel=0.05)
        low, _, high = each["by_load"]
        simulated_s, recorded_s = (high[kind]["p90"] - low[kind]["p90"] for kind in ("simulated", "recorded"))
        assert simulated_s == pytest.approx(recorded_s, rel=1 / 3)


def test_nashville_predicts_2020_as_documented(erm, data):
    Path("data").symlink_to(data)
    assert erm(*commands("data.md", "erm validate")[0])[0] == 0
    rates, responses = validation()["rates"], validation()["response_s"]
    assert rates["ci95"][0] > 0
    with gzip.open(data / "nashville/ems_calls_2020-01_2020-02.csv.gz", "rt") as file:
        seconds = np.genfromtxt(file, delimiter=",", skip_header=1, usecols=4)
    median, p90 = np.percentile(seconds[(seconds >= 1) & (seconds <= 3600)], [50, 90])
    assert responses["recorded"] == pytest.approx({"median": median, "p90": p90}, abs=1)
    assert responses["simulated"] == pytest.approx({"median": median, "p90": p90}, rel=0.1)
    page = (DOCS / "results.md").read_text()
    assert f"{rates['gain_per_1000_calls']:.1f}" in page
    for figure in ("median", "p90"):
        assert re.search(rf"\| {responses['recorded'][figure]:.0f} s \| {responses['simulated'][figure]:.0f} s", page)
    assert Path("erm-results/validation.png").read_bytes().startswith(b"\x89PNG")


def test_seattles_hourly_rates_predict_held_out_weeks(erm, data):
    header, *lines = gzip.decompress((data / "seattle/ems_calls_2017-03_2017-12.csv.gz").read_bytes()).splitlines(True)
    Path("calls.csv").write_bytes(b"".join([header, *(line for line in lines if line < b"2017-10")]))
    Path("later.csv").write_bytes(b"".join([header, *(line for line in lines if line > b"2017-10")]))
    gains = {}
    for preset in ("ems", "paper"):
        built(erm, "--depots", data / "seattle/stations.csv", "--cell-size", 804.672, "--preset", preset, "--force")
        assert erm("validate", "--env", "city", "--calls", "later.csv")[0] == 0
        gains[preset] = validation()["rates"]
    assert gains["ems"]["ci95"][0] > 0
    assert gains["paper"]["gain_per_1000_calls"] == pytest.approx(0, abs=1e-6)
