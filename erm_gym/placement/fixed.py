"""Fixed placements: their expected travel time, Greedy-Add and exchange search.

`travel_s` is (cells, depots), as `Scenario.depot_travel_s`; `rates` is (cells,); a placement lists a depot for each
responder. With `busy`, each responder is away with that probability and the next nearest ones back it up.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from erm_gym.engine.placement import LEAST_GAIN_S, Cover, cover_of, greedily_filled, neighbour_costs, placement_cost
from erm_gym.errors import InputError, number
from erm_gym.scenario.frozen import amounts, index_array

_LONGEST_S = 1e7  # of a drive; beyond it rounding could pass for a gain


def expected_travel(travel_s: np.ndarray, rates: np.ndarray, placement: ArrayLike, busy: float = 0.0) -> float:
    """Mean seconds of travel to a call."""
    travel, rates, busy = _checked(travel_s, rates, busy)
    return placement_cost(cover_of(travel, rates, busy), _depots(placement, travel))


def move_gains(
    travel_s: np.ndarray, rates: np.ndarray, capacity: np.ndarray, placement: ArrayLike, busy: float = 0.0
) -> np.ndarray:
    """(responders, depots): the seconds that each single move would save; minus infinity where a depot is full."""
    travel, rates, busy = _checked(travel_s, rates, busy)
    return _cost_and_gains(cover_of(travel, rates, busy), _places(capacity, travel), _depots(placement, travel))[1]


def greedy_add(
    travel_s: np.ndarray, rates: np.ndarray, capacity: np.ndarray, count: int, busy: float = 0.0, start: ArrayLike = ()
) -> np.ndarray:
    """The paper's Algorithm 1: add responders to `start`, each where it helps most, until there are `count`."""
    travel, rates, busy = _checked(travel_s, rates, busy)
    places, count = _places(capacity, travel), math.ceil(number("count", count, 0, 1e6))
    if count > places.sum():
        raise InputError(f"{count} responders do not fit in {places.sum()} places.")
    return greedily_filled(travel, rates, places, count, busy, _depots(start, travel))


def improve(
    travel_s: np.ndarray, rates: np.ndarray, capacity: np.ndarray, placement: ArrayLike, busy: float = 0.0
) -> np.ndarray:
    """Make the best single move until none helps."""
    travel, rates, busy = _checked(travel_s, rates, busy)
    return exchange_search(cover_of(travel, rates, busy), _places(capacity, travel), _depots(placement, travel))[1]


def exchange_search(cover: Cover, capacity: np.ndarray, placement: np.ndarray) -> tuple[float, np.ndarray]:
    """`improve` without its checks, and in place. Returns the expected travel too."""
    while True:
        cost_s, gains = _cost_and_gains(cover, capacity, placement)
        if gains.max(initial=0) < LEAST_GAIN_S:
            return cost_s, placement
        responder, depot = np.unravel_index(gains.argmax(), gains.shape)
        placement[responder] = depot


def _cost_and_gains(cover: Cover, capacity: np.ndarray, placement: np.ndarray) -> tuple[float, np.ndarray]:
    has_room = np.bincount(placement, minlength=len(capacity)) < capacity
    cost_s, moved_s = neighbour_costs(cover, placement, True)
    return cost_s, np.where(has_room, cost_s - moved_s, -np.inf)


def _checked(travel_s: np.ndarray, rates: np.ndarray, busy: float) -> tuple[np.ndarray, np.ndarray, float]:
    travel, rates = amounts("travel_s", travel_s, _LONGEST_S, np.float32), amounts("rates", rates)
    if travel.ndim != 2 or not travel.size or rates.shape != travel.shape[:1]:
        raise InputError(f"travel_s must be (cells, depots) and rates (cells,), not {travel.shape} and {rates.shape}.")
    return travel, rates, number("busy", busy, 0, 1)


def _places(capacity: np.ndarray, travel_s: np.ndarray) -> np.ndarray:
    places = index_array("capacity", capacity, 2**53)
    if len(places) != travel_s.shape[1]:
        raise InputError(f"capacity must have a number for each of the {travel_s.shape[1]} depots, not {len(places)}.")
    return places


def _depots(placement: ArrayLike, travel_s: np.ndarray) -> np.ndarray:
    return index_array("A placement", placement, travel_s.shape[1]).copy()
