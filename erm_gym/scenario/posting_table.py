"""Checking a posting table, and the hours in which one holds."""

from typing import Any

import numpy as np

from erm_gym.errors import InputError, whole_number
from erm_gym.scenario.city import City
from erm_gym.scenario.limits import MAX_RESPONDERS


def as_table(name: str, given: Any, city: City) -> tuple[tuple[int, ...], ...] | None:
    """With its depots as indices."""
    if given is None:
        return None
    if not isinstance(given, list | tuple) or not 0 < len(given) <= MAX_RESPONDERS:
        raise InputError(f"{name} must be a list of rows: the depot for 1 available, those for 2, and so on.")
    rows = []
    for count, row in enumerate(given, 1):
        if not isinstance(row, list | tuple | np.ndarray) or len(row) != count:
            raise InputError(f"Row {count} of {name} must list {count} depots, one for each available.")
        rows.append(tuple(map(city.depot_index, row)))
        for depot in np.flatnonzero(np.bincount(rows[-1], minlength=city.depots) > city.depot_capacity)[:1]:
            depot_name, places = city.depot_names[depot], city.depot_capacity[depot]
            raise InputError(f"Row {count} of {name} names {depot_name!r} beyond its capacity of {places}.")
    return tuple(rows)


def as_hours(name: str, given: Any) -> tuple[int, ...]:
    if not isinstance(given, list | tuple) or len(given) != 2 or given[0] == given[1]:
        raise InputError(f"{name} must be two different hours of the day, such as [22, 7], not {given!r}.")
    return tuple(whole_number(f"An hour of {name}", hour, 0, 23) for hour in given)
