"""From files to a scenario."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from erm_gym.building import grid, rates, response, roads
from erm_gym.building.presets import PRESETS
from erm_gym.errors import check_names, require
from erm_gym.records.reader import read_calls, read_shapes, read_sites
from erm_gym.scenario.city import MILE_M, City
from erm_gym.scenario.projection import to_xy
from erm_gym.scenario.scenario import Scenario

_STORED_REGIONS = (5, 6, 7)


@dataclass(frozen=True, kw_only=True)
class BuildOptions:
    calls: Path
    depots: Path
    hospitals: Path | None = None
    boundary: Path | None = None
    roads: Path | None = None
    name: str = "city"
    responders: int | None = None
    cell_size_m: float = MILE_M
    preset: str = "ems"
    response_column: str | None = None


def build_scenario(options: BuildOptions) -> Scenario:
    check_names("preset", [options.preset], PRESETS)
    size_m = options.cell_size_m
    depots = read_sites(options.depots)
    origin = (round(float(np.median(depots.latitude)), 3), round(float(np.median(depots.longitude)), 3))
    timezone = require("tzfpy", "city").get_tz(origin[1], origin[0])
    calls = read_calls(options.calls, timezone, options.response_column)
    call_xy, depot_xy = to_xy(origin, calls.latitude, calls.longitude), to_xy(origin, depots.latitude, depots.longitude)
    hospital_xy = np.empty((0, 2))
    if options.hospitals:
        hospitals = read_sites(options.hospitals)
        hospital_xy = to_xy(origin, hospitals.latitude, hospitals.longitude)
    call_codes, depot_codes, hospital_codes = (grid.cell_codes(xy, size_m) for xy in (call_xy, depot_xy, hospital_xy))
    if options.boundary:
        outline = require("shapely", "city").union_all(grid.project(read_shapes(options.boundary)[0], origin))
        area = grid.cells_touching(outline, size_m)
    else:
        area = call_codes[response.nearest_m(call_xy, depot_xy) < 50_000]
    codes = np.unique(np.concatenate([area, depot_codes, hospital_codes]))
    used = np.isin(call_codes, codes)
    fit_rates = rates.constant_rates if options.preset == "paper" else rates.weekly_rates
    city = City(
        name=options.name,
        origin=origin,
        timezone=timezone,
        cell_size_m=size_m,
        cell_xy=grid.cell_centres(codes, size_m),
        calls_per_hour=fit_rates(calls.time[used], np.searchsorted(codes, call_codes[used]), len(codes)).astype(
            np.float32
        ),
        depot_cell=np.searchsorted(codes, depot_codes),
        depot_names=depots.names,
        hospital_cell=np.searchsorted(codes, hospital_codes),
    )
    if options.roads:
        lines, columns = read_shapes(options.roads)
        speeds = roads.class_speeds(columns, len(lines))
        city = city.replace(travel_s=roads.road_table(city.cell_xy, size_m, grid.project(lines, origin), speeds))
    settings = dict(PRESETS[options.preset])
    if calls.response_s is not None:
        fit = response.fit_response(response.nearest_m(call_xy[used], depot_xy), calls.response_s[used])
        settings |= {"delay": fit.delay, "speed_mps": round(1 / fit.seconds_per_m, 2)}
        if city.travel_s is not None:
            city = city.replace(travel_s=city.travel_s * response.table_scale(city, fit.seconds_per_m))
    counts = [count for count in _STORED_REGIONS if count <= len(np.unique(depot_codes))]
    city = dataclasses.replace(city, _stored_regions={count: city.regions(count) for count in counts})
    return Scenario(city=city, responders=options.responders or city.depots, **settings)
