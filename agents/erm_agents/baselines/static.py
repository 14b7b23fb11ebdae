"""The paper's baseline."""

import numpy as np

from erm_agents.allocation.high_level import HighLevelPlanner
from erm_agents.baselines.fixed import FixedPlacement
from erm_gym import Model, Scenario


class Static(FixedPlacement):
    """The high-level planner's counts per region, at the depots whose own cells have the most calls."""

    def __init__(self, regions: int | None = None) -> None:
        self._planner = HighLevelPlanner(regions)

    def placement(self, model: Model) -> np.ndarray:
        return model.scenario.homes_at(busiest_cells(model.scenario, self._planner))


def busiest_cells(scenario: Scenario, planner: HighLevelPlanner) -> np.ndarray:
    city = scenario.city
    counts = planner.allocate(scenario, scenario.mean_cell_rates, scenario.responders)
    ranked = np.argsort(-scenario.mean_cell_rates[city.depot_cell], kind="stable")
    # Every depot of a region gets its first responder before any gets a second.
    rounds = range(min(city.depot_capacity.max(), scenario.responders))
    places = np.concatenate([ranked[city.depot_capacity[ranked] > filled] for filled in rounds])
    place_region = planner.cell_region(scenario)[city.depot_cell[places]]
    chosen = np.concatenate([np.flatnonzero(place_region == region)[:count] for region, count in enumerate(counts)])
    # Under shifts the places are filled from the front, so the busiest come first, whatever their region.
    return places[np.sort(chosen) if scenario.shifts else chosen]
