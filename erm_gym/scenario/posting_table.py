"""Checking a posting table against a city's depots."""

from typing import Annotated, Any

import numpy as np

from erm_gym.errors import InputError
from erm_gym.scenario.city import City
from erm_gym.scenario.limits import MAX_RESPONDERS
from erm_gym.validation import Length

Table = Annotated[tuple[tuple[Any, ...], ...], Length(1, MAX_RESPONDERS)]  # row k - 1 has the depots for k available


def as_table(name: str, given: Table, city: City) -> Table:
    """With its depots as indices."""
    rows = []
    for count, row in enumerate(given, 1):
        if len(row) != count:
            raise InputError(f"Row {count} of {name} must list {count} depots, one for each available.")
        rows.append(tuple(map(city.depot_index, row)))
        for depot in np.flatnonzero(np.bincount(rows[-1], minlength=city.depots) > city.depot_capacity)[:1]:
            depot_name, places = city.depot_names[depot], city.depot_capacity[depot]
            raise InputError(f"Row {count} of {name} names {depot_name!r} beyond its capacity of {places}.")
    return tuple(rows)
