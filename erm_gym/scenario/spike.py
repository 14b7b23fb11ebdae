"""A recurring rise in demand (paper 5, non-stationary rates)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from erm_gym.engine.codes import WEEK_HOURS
from erm_gym.errors import InputError
from erm_gym.scenario.city import City
from erm_gym.validation import Checked, Latitude, Length, Longitude, OneOf, Range

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
Days = Annotated[tuple[Annotated[str, OneOf(*DAYS)], ...], Length(1, 100)]
Hour = Annotated[int, Range(0, 23)]
_Size = Annotated[float, Range(1, 100)]


@dataclass(frozen=True, kw_only=True)
class Spike(Checked):
    """On each of `days`, a uniform draw from `size` multiplies the call rates within `radius_m` of a point."""

    latitude: Latitude
    longitude: Longitude
    radius_m: Annotated[float, Range(0, 1e6, above=True)]
    days: Days
    hours: tuple[Hour, Annotated[int, Range(0, 24)]]  # from and until; an earlier `until` lies in the next day
    size: tuple[_Size, _Size] = (2.0, 5.0)
    name: str = "spike"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.hours[0] == self.hours[1]:
            raise InputError("A spike's hours must differ. For a whole day use [0, 24].")
        if self.size[0] > self.size[1]:
            raise InputError(f"A spike's size must be its least factor and then its greatest, not {list(self.size)}.")


def ages(spike: Spike) -> np.ndarray:
    """(168,): hours since the spike began, or -1 when it is off."""
    age = np.full(WEEK_HOURS, -1)
    since = np.arange((spike.hours[1] - spike.hours[0]) % 24 or 24)
    for day in spike.days:
        age[(24 * DAYS.index(day) + spike.hours[0] + since) % WEEK_HOURS] = since
    return age


def spike_area(city: City, spike: Spike) -> np.ndarray:
    """(cells,): which of them it covers."""
    return np.linalg.norm(city.cell_xy - city.to_xy(spike.latitude, spike.longitude), axis=1) <= spike.radius_m


def peak_calls_per_hour(rates: np.ndarray, spikes: Sequence[Spike]) -> float:
    """A bound on the whole city's rate, from those of its cells."""
    sizes = np.prod([np.where(ages(spike) < 0, 1.0, spike.size[1]) for spike in spikes], axis=0)
    return float(np.max(rates.sum(axis=-1) * sizes))
