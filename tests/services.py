"""A made-up service whose every value is known, and the export that its dispatch system would write."""

import numpy as np

from erm_benchmarks.building.service import calibration, fit, gains
from erm_benchmarks.building.service.practice import with_table
from erm_gym import City, Duration, Priority, Scenario, Shift
from erm_gym.engine.codes import AT_HOSPITAL, RESPONDING, SERVICING, TRANSPORTING
from erm_gym.engine.episode import Call
from erm_gym.engine.plans import table_plan
from erm_gym.engine.playing import replay_plan
from exports import NASHVILLE, ZONE, write_csv, write_geojson

HEADER = ["Incident", "Unit", "Priority", "Received", "Dispatched", "En Route", "On Scene", "Transport", "At Hospital"]
HEADER += ["Available", "lat", "lon"]
FLAGS = ("--preset", "service", "--hospitals", "hospitals.csv", "--priorities", "hot=E|D,cold=A", "--cell-size", "1000")
MONDAY = np.datetime64("2019-04-01T00:00:00")


def calibrate_roughly(monkeypatch):
    for name, value in {"ROUNDS": 1, "FITS": 2, "_MEMBERS_PER_VALUE": 2}.items():
        monkeypatch.setattr(calibration, name, value)
    for module, name in ((calibration, "_MEMBER"), (calibration, "_FINAL"), (gains, "_SIMULATED"), (fit, "_CHECKED")):
        monkeypatch.setattr(module, f"{name}_CALLS", 500)


def true_service():
    cell_xy = 1000.0 * np.mgrid[-6:6, -6:6].reshape(2, -1).T + 500
    weight = np.exp(-np.hypot(*cell_xy.T) / 5000)
    by_hour = np.tile(7 + 3 * np.sin((np.arange(24) - 9) * np.pi / 12), 7)
    depots, hospitals = [12 * row + column for row in (1, 4, 7, 10) for column in (1, 4, 7, 10)], [40, 104]
    city = City(
        name="truth",
        origin=NASHVILLE,
        timezone=ZONE,
        cell_size_m=1000,
        cell_xy=cell_xy,
        calls_per_hour=np.outer(by_hour, weight / weight.sum()),
        depot_cell=depots,
        depot_names=[f"Post {n}" for n in range(len(depots))],
        hospital_cell=hospitals,
    )

    def priority(name, share, pace, transport_share, *means_s):
        stages = zip(("intake", "delay", "approach", "scene", "handover"), means_s, strict=True)
        durations = {stage: Duration(mean_s, 0.4 * mean_s) for stage, mean_s in stages}
        return Priority(name, share, pace=pace, transport_share=transport_share, **durations)

    scenario = Scenario(
        city=city,
        exact_places=True,
        speed_mps=10,
        turnaround=Duration(240, 200),
        priorities=[
            priority("hot", 0.45, 0.75, 0.8, 70, 40, 120, 1100, 1500),
            priority("cold", 0.55, 1.1, 0.6, 150, 60, 200, 900, 1200),
        ],
        shifts=[Shift(7, 12, 9), Shift(19, 12, 9), Shift(11, 10, 4)],
    )
    return with_table(scenario)


def export_rows(scenario, days=28, seed=0):
    """A row for each call, under `HEADER`."""
    city, random = scenario.city, np.random.default_rng(seed)
    counts = random.poisson(city.calls_per_hour[np.arange(24 * days) % 168])
    hour, cell = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), city.cells)
    calls = Call.zeros(len(cell))
    calls["time"], calls["cell"] = 3600 * hour + random.integers(3600, size=len(cell)), cell
    calls["x"], calls["y"] = (city.cell_xy[cell] + random.uniform(-500, 500, (len(cell), 2))).T
    calls["priority"] = random.random(len(cell)) > scenario.priorities[0].share
    calls = calls[np.argsort(calls["time"])]
    whole = scenario.replace(days=days)
    log = replay_plan(whole.world, whole.placement.copy(), table_plan(whole.posting_table), seed, calls, 0.0)
    log = log[np.argsort(log["id"])]
    ends_s = np.maximum.accumulate(log["ends_s"][:, [RESPONDING, SERVICING, TRANSPORTING, AT_HOSPITAL]], axis=1)
    seconds = np.column_stack([calls["time"], log["dispatched_s"], log["en_route_s"], ends_s])
    clocks = (MONDAY + seconds.round().astype(np.int64)).astype(str)
    clocks[~log["transported"], 4:6] = ""
    codes = np.where(calls["priority"] == 0, random.choice(["E", "D"], len(calls)), "A")
    degrees = city.to_degrees(np.column_stack([calls["x"], calls["y"]])).round(6).tolist()
    rows = zip(log["crew"], codes, clocks.tolist(), degrees, strict=True)
    return [[1000 + n, f"M{crew}", code, *times, *at] for n, (crew, code, times, at) in enumerate(rows)]


def write_service_files(scenario, rows, folder):
    """calls.csv, depots.csv, hospitals.csv and districts.json, which halves the city at its origin."""
    city, (north, east) = scenario.city, NASHVILLE
    depots, hospitals = (
        city.to_degrees(city.cell_xy[cells]).tolist() for cells in (city.depot_cell, city.hospital_cell)
    )
    write_csv(folder / "calls.csv", [HEADER, *rows])
    named = [[name, *at] for name, at in zip(city.depot_names, depots, strict=True)]
    write_csv(folder / "depots.csv", [["name", "lat", "lon"], *named])
    write_csv(folder / "hospitals.csv", [["lat", "lon"], *hospitals])
    corners = [(0, -0.2), (1, -0.2), (1, 0.2), (0, 0.2), (0, -0.2)]
    halves = [[[east + side * x, north + y] for x, y in corners] for side in (0.2, -0.2)]
    shapes = [{"type": "Polygon", "coordinates": [ring]} for ring in halves]
    write_geojson(folder / "districts.json", shapes, [{"name": "<i>East</i>"}, {"name": "=West"}])
