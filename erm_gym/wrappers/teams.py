"""Which responders belong to which region, given an allocator's counts."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from erm_gym.engine.codes import NOBODY
from erm_gym.envs.env import Model
from erm_gym.errors import InputError
from erm_gym.placement.matching import transfers
from erm_gym.scenario.scenario import Scenario

Allocator = Callable[[Model], ArrayLike]  # how many of the responders in service each region should have


def places_by_region(scenario: Scenario) -> np.ndarray:
    return np.bincount(scenario.depot_region, scenario.city.depot_capacity, scenario.regions).astype(np.int64)


def form_teams(model: Model, allocator: Allocator | None) -> np.ndarray:
    """(responders,): each one's region, or NOBODY if it is not in service. Full regions give up the nearest."""
    scenario, state = model.scenario, model.state
    team = np.where(state.in_service, scenario.depot_region[state.depot], NOBODY)
    serving, places = team[team != NOBODY], places_by_region(scenario)
    if allocator is None:
        counts = _in_proportion(np.bincount(scenario.cell_region, model.forecast()), places, len(serving))
    else:
        counts = _checked(allocator(model), places, len(serving))
    if (np.bincount(serving, minlength=scenario.regions) != counts).any():
        room = np.where(scenario.city.depot_capacity > 0, len(team), 0)  # the region itself will say who stands where
        for responder, depot in list(transfers(model.seconds_to_depots(), team, scenario.depot_region, counts, room)):
            team[responder] = scenario.depot_region[depot]
    return team


def _in_proportion(rates: np.ndarray, places: np.ndarray, responders: int) -> np.ndarray:
    """Sainte-Laguë's rounding, as far as the places go."""
    seat = np.arange(responders)
    claims = np.where(seat < places[:, None], (rates[:, None] + 1e-12) / (2 * seat + 1), -1.0)
    winners = np.argsort(-claims, axis=None, kind="stable")[:responders]
    return np.bincount(winners // max(1, responders), minlength=len(rates))


def _checked(given: ArrayLike, places: np.ndarray, responders: int) -> np.ndarray:
    counts = np.asarray(given)
    whole = counts.shape == places.shape and counts.dtype.kind in "iu"
    if not whole or counts.sum() != responders or (counts < 0).any() or (counts > places).any():
        raise InputError(
            f"The allocator must return {len(places)} whole numbers, one for each region, that add up to the "
            f"{responders} responders in service and fit in {places.tolist()} places, not {given!r}."
        )
    return counts.astype(np.int64)
