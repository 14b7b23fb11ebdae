"""A recurring rise in demand (paper 5, non-stationary rates)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from erm_gym.errors import InputError, check_names, number, whole_number
from erm_gym.kernels.layout import WEEK_HOURS
from erm_gym.scenario.city import City

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


@dataclass(frozen=True, kw_only=True)
class Spike:
    """On each of `days`, the rates of the cells within `radius_m` are multiplied by a uniform draw from `size`."""

    latitude: float
    longitude: float
    radius_m: float
    days: tuple[str, ...]
    hours: tuple[int, int]  # from and until; an earlier `until` lies in the next day
    size: tuple[float, float] = (2.0, 5.0)
    name: str = "spike"

    def __post_init__(self) -> None:
        for name in ("hours", "size"):
            if not isinstance(getattr(self, name), list | tuple) or len(getattr(self, name)) != 2:
                raise InputError(f"A spike's {name} must be two numbers, not {getattr(self, name)!r}.")
        if not isinstance(self.days, list | tuple) or not self.days:
            raise InputError(f"A spike's days must be a list such as ['mon', 'fri'], not {self.days!r}.")
        check_names("day", self.days, DAYS)
        begin = whole_number("A spike's first hour", self.hours[0], 0, 23)
        until = whole_number("A spike's last hour", self.hours[1], 0, 24)
        if begin == until:
            raise InputError("A spike's hours must differ. For a whole day use [0, 24].")
        low = number("A spike's least size", self.size[0], 1, 100)
        checked = {
            "latitude": number("latitude", self.latitude, -90, 90),
            "longitude": number("longitude", self.longitude, -180, 180),
            "radius_m": number("radius_m", self.radius_m, 0, 1e6, above=True),
            "days": tuple(self.days),
            "hours": (begin, until),
            "size": (low, number("A spike's greatest size", self.size[1], low, 100)),
            "name": str(self.name),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)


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


def peak_calls_per_hour(city: City, spikes: Sequence[Spike]) -> float:
    """A bound on the whole city's rate."""
    sizes = np.prod([np.where(ages(spike) < 0, 1.0, spike.size[1]) for spike in spikes], axis=0)
    return float(np.max(city.calls_per_hour.sum(axis=-1) * sizes))
