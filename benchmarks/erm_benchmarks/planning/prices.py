"""What a roster costs, at the user's prices."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from erm_benchmarks.planning.comparison import Change, Comparison, change_of
from erm_benchmarks.planning.crews import typed_roster
from erm_gym import InputError, Scenario
from erm_gym.errors import number, unknown

_WEEKS = 365 / 7
_OVERTIME = "overtime"


class Prices(NamedTuple):
    hourly: dict[str, float]  # by unit type and for overtime; "" has the price of any other hour

    @classmethod
    def parsed(cls, texts: Sequence[str], scenarios: Sequence[Scenario]) -> Self | None:
        """From values of --price, such as 180, basic=120 and overtime=270."""
        types = list(dict.fromkeys(each.name for scenario in scenarios for each in scenario.unit_types))
        known, hourly = {name.casefold(): name for name in ["", *types, _OVERTIME]}, {}
        for name, _, value in (text.rpartition("=") for text in texts):
            if name.strip().casefold() not in known:
                raise unknown("unit type in --price:", name, [*types, _OVERTIME])
            try:
                hourly[known[name.strip().casefold()]] = number("--price", float(value), 0, 1e9)
            except ValueError:
                raise InputError(f"{value!r} is not a price. Give a plain number, as in --price 180.50.") from None
        lacking = [name for name in types if name not in hourly] or not all(each.unit_types for each in scenarios)
        if hourly and lacking and "" not in hourly:
            raise InputError("Some unit hours have no price. Give one for all the others, as in --price 180.")
        return cls(hourly) if hourly else None

    def yearly(self, comparison: Comparison, service: int, unit: float = 1) -> Change:
        """Overtime without a price of its own costs as much as the service's average hour."""

        def costs(index: int) -> list[np.ndarray]:
            """By fit and episode."""
            shifts, usual = typed_roster(comparison.scenarios[index]), self.hourly.get("", 0)
            hours = [each.count * each.hours * len(each.days) for each in shifts]
            rostered = np.dot(hours, [self.hourly.get(each.unit_type or "", usual) for each in shifts])
            price = self.hourly.get(_OVERTIME, rostered / sum(hours))
            return [_WEEKS * (rostered + price * fit[index].totals["overtime"]) / unit for fit in comparison.figures]

        return change_of(list(zip(costs(0), costs(service), strict=True)), sign=0)

    def in_words(self) -> str:
        prices = (f"{name or 'a unit hour'} {price:,.2f}" for name, price in self.hourly.items())
        overtime = " Overtime costs as much as the average hour." * (_OVERTIME not in self.hourly)
        return f"Money is in the currency of your hourly prices: {', '.join(prices)}.{overtime}"
