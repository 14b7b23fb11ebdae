"""What a city remembers of its build, as `fitted_days.py` stores it. Plans read this without the `city` extra."""

import numpy as np

from erm_gym.scenario.frozen import digest
from erm_gym.scenario.scenario import Scenario


def fitted_responses(scenario: Scenario, priority: str) -> dict[str, float]:
    """The `response_figures` of the fitted days. There are none for a city that an earlier release built."""
    return scenario.city._built_from.get("responses", {}).get(priority, {})


def fitted_day_count(scenario: Scenario) -> int:
    """The number of days that the city was fitted to, or 0 if it does not remember them."""
    stretches = np.array(scenario.city._built_from.get("days", []), "datetime64[D]").reshape(-1, 2)
    return int(np.diff(stretches).astype(np.int64).sum())


def roster_is_inferred(scenario: Scenario) -> bool:
    """Whether the shifts are still those that the builder inferred."""
    return scenario.city._built_from.get("inferred_on_duty") == rounded_duty(scenario)


def table_is_assumed(scenario: Scenario) -> bool:
    """Whether the posting table is still the one that the builder assumed."""
    return scenario.city._built_from.get("assumed_table") == digest(scenario.posting_table)


def rounded_duty(scenario: Scenario) -> list[float]:
    return scenario.on_duty.round(2).tolist()
