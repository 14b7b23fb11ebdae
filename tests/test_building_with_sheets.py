"""What a build fits of hospitals and unit types from an export, and how the sheets overrule that."""

import math
from pathlib import Path

import numpy as np
import pytest

from erm_benchmarks.building import build
from erm_benchmarks.building.inputs import read_inputs
from erm_benchmarks.building.options import BuildOptions, ServiceOptions, TravelOptions
from erm_benchmarks.building.service import given, hospitals
from erm_gym import Break, Duration, Hospital, InputError, Priority, Scenario, Shift, UnitType, load_scenario
from erm_gym.records.options import ReadOptions
from erm_gym.records.recorded import read_later_calls
from erm_gym.scenario.projection import to_degrees
from exports import NASHVILLE, ZONE, blocks, built, made_up_depots, refused, write_city_files, write_csv, write_geojson
from sheets import HOSPITAL_XY, PRIORITIES, SITES, sheet

WEIGHTS, HANDOVERS_S, CHOICE_S, SPEED_MPS = np.array([1, 3, 0.01]), np.array([900, 1800, 4000]), 300, 10
CREWS = {"MEDIC": (4, range(24)), "BLS": (2, range(8, 20)), "Rapid Response": (1, range(24))}  # and their hours
ROSTER = [Shift(8, 12, 7), Shift(20, 12, 5)]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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
