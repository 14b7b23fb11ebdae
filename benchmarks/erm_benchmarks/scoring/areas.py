"""Places with names, by which results are broken down."""

from typing import NamedTuple

import numpy as np

from erm_gym import Scenario


class Areas(NamedTuple):
    kind: str  # "district" or "station area"
    names: list[str]
    of_cell: np.ndarray

    def totals(self, calls: np.ndarray) -> np.ndarray:
        """(2, areas): the calls of a log, and their response seconds."""
        area, size = self.of_cell[calls["cell"]], len(self.names)
        return np.array([np.bincount(area, minlength=size), np.bincount(area, calls["response_s"], size)])


def areas_of(scenario: Scenario) -> Areas:
    """The city's districts, or else the cells that are nearest to each depot, open or not."""
    city = scenario.city
    if city.cell_district is not None:
        return Areas("district", list(city.district_names), city.cell_district)
    return Areas("station area", list(city.depot_names), scenario.depot_travel_s.argmin(axis=1))


def region_names(scenario: Scenario) -> list[str]:
    """Each region is called after the area that has most of its calls."""
    areas = areas_of(scenario)
    calls = np.zeros((scenario.regions, len(areas.names)))
    np.add.at(calls, (scenario.cell_region, areas.of_cell), scenario.mean_cell_rates + 1e-12)
    return [f"around {areas.names[area]}" for area in calls.argmax(axis=1)]
