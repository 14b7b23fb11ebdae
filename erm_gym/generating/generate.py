"""`erm_gym.generate_scenario`."""

import dataclasses
import math
from typing import Any

import numpy as np

from erm_gym.errors import flag, number, whole_number
from erm_gym.generating import service as services
from erm_gym.generating import streams
from erm_gym.generating.land import distances, lay_out, road_lengths
from erm_gym.generating.people import call_shares, regions_around, spread_sites
from erm_gym.generating.streams import RandomStream
from erm_gym.scenario.city import City
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.spike import DAYS, Spike

_DEPOTS = 10, 80
_LOADS = 0.05, 0.65
_DEPOTS_TO_A_REGION = 8


def generate_scenario(
    seed: int,
    *,
    depots: int | None = None,
    load: float | None = None,
    roads: bool | None = None,
    service: bool | None = None,
    **options: Any,
) -> Scenario:
    """A made-up city with its fleet. Seeds below 1,000,000 are for training, and those from there on for testing.

    `load` is roughly the share of its time that the fleet spends on jobs. `roads` gives a travel table in place of
    straight lines, and `service` some rules of a real service. What is not given is drawn. Other options replace that
    field of the finished scenario.
    """
    seed = whole_number("The seed of a generated city", seed, 0, 2**32 - 1)
    size = RandomStream(seed, streams.SIZE)
    drawn = round(size.scale(*_DEPOTS)), round(size.uniform(*_LOADS), 2), size.happens(0.5), size.happens(0.5)
    depots = drawn[0] if depots is None else whole_number("depots", depots, *_DEPOTS)
    load = drawn[1] if load is None else number("load", load, 0.01, 0.95)
    roads = drawn[2] if roads is None else flag("roads", roads)
    service = drawn[3] if service is None else flag("service", service)
    fleet, speed_mps = round(depots * size.uniform(0.45, 0.8)), size.scale(5, 16)
    cell_m = round(speed_mps * size.scale(45, 140), -1)
    city = _city(seed, depots, int(np.clip(depots * size.uniform(9, 15), 200, 700)), cell_m, speed_mps, roads)
    fields = services.jobs(RandomStream(seed, streams.JOBS)) | _events(RandomStream(seed, streams.EVENTS), city)
    fields |= services.rules(RandomStream(seed, streams.RULES), fleet) if service else {}
    fields |= {"speed_mps": speed_mps, "regions": _regions(depots), "allow_overload": load > _LOADS[1]}
    capacity = 2 if size.happens(0.3) or "shifts" in fields else 1
    city = city.replace(depot_capacity=capacity)
    fields["responders"] = None if "shifts" in fields else fleet
    scenario = Scenario(city=city, **fields)
    rate = float(f"{load * fleet * 3600 / _job_s(scenario, fleet):.3g}")
    busy_city = dataclasses.replace(city, calls_per_hour=rate * city.calls_per_hour)  # which keeps its regions
    return scenario.replace(city=busy_city).replace(**options)


def _regions(depots: int) -> int:
    return max(2, round(depots / _DEPOTS_TO_A_REGION))


def _city(seed: int, depots: int, cells: int, cell_m: float, speed_mps: float, roads: bool) -> City:
    """With one call an hour. Figures are rounded, so that the last bits of a math library change nothing."""
    ground, sites = RandomStream(seed, streams.LAND), RandomStream(seed, streams.SITES)
    land = lay_out(ground, cells)
    shares = call_shares(RandomStream(seed, streams.DEMAND), land).round(6)
    mean = np.atleast_2d(shares).mean(axis=0)
    depot_cell = spread_sites(sites, land.xy, (mean + 1e-6) ** sites.uniform(0.5, 0.9), depots)
    return City(
        name=f"Generated {seed}",
        cell_xy=land.xy * cell_m,
        cell_size_m=cell_m,
        calls_per_hour=shares,
        depot_cell=depot_cell,
        hospital_cell=spread_sites(sites, land.xy, mean**1.5, 1 + math.ceil(depots * sites.uniform(0.05, 0.2))),
        travel_s=np.rint(road_lengths(ground, land) * cell_m / speed_mps) if roads else None,
        _stored_regions={_regions(depots): regions_around(land.xy, mean, depot_cell[: _regions(depots)])},
    )


def _events(random: RandomStream, city: City) -> dict[str, Any]:
    """In some cities, spikes of demand or daily failures."""
    spikes = []
    for _ in range(random.randint(1, 5) * random.happens(0.25)):
        latitude, longitude = city.to_degrees(city.cell_xy[random.pick(city.mean_calls_per_hour)]).round(5).tolist()
        begin, radius_m = int(random.randint(24)), round(city.cell_size_m * random.uniform(1.2, 3.5))
        hours, days = (begin, (begin + int(random.randint(2, 7))) % 24), DAYS[random.randint(6) :]
        spikes.append(Spike(latitude=latitude, longitude=longitude, radius_m=radius_m, days=days, hours=hours))
    return {"spikes": spikes, "failures": math.ceil(city.depots / 20) * random.happens(0.2)}


def _job_s(scenario: Scenario, fleet: int) -> float:
    """A rough length of a job, on straight lines."""
    city = scenario.city

    def drive_s(cells: np.ndarray) -> float:
        metres = distances(city.cell_xy, city.cell_xy[cells]).min(axis=1)
        return float(np.average(metres, weights=city.mean_calls_per_hour)) / scenario.speed_mps

    to_hospital_s = drive_s(city.hospital_cell[:1] if scenario.hospital_choice else city.hospital_cell)
    pace = sum(each.share * each.pace for each in scenario.call_classes)
    to_call_s = pace * drive_s(city.depot_cell[: math.ceil(fleet / 2)])
    return scenario.mean_stages_s + to_call_s + scenario.transport_share * to_hospital_s
