"""Where the idle responders wait today. No export records it, so it is assumed."""

import numpy as np

from erm_benchmarks.building.fleet import busy_share
from erm_gym.placement.fixed import greedy_add
from erm_gym.scenario.scenario import Scenario

_TABLE_BUSY = 0.25  # the chance that a posted responder is sent before the table is restored


def with_homes(scenario: Scenario) -> Scenario:
    """Give each crew a home: by the depots' own posting, or else at the depots that back each other up best."""
    return scenario.replace(
        posting=scenario.posting or _ranking(scenario, min(0.9, busy_share(scenario))).tolist(), posting_table=None
    )


def with_table(scenario: Scenario) -> Scenario:
    return with_homes(scenario).replace(posting_table=table_for(scenario, 1))


def table_for(scenario: Scenario, focus: float) -> list[list[int]]:
    """A posting table whose rows each add one depot. With a `focus` of 1 the posts follow demand; with 0, area."""
    ranking = _ranking(scenario, _TABLE_BUSY, focus).tolist()
    return [ranking[: count + 1] for count in range(len(ranking))]


def _ranking(scenario: Scenario, busy: float, focus: float = 1) -> np.ndarray:
    rates = scenario.city.mean_calls_per_hour
    weights = np.where(rates > 0, rates**focus, 0)
    return greedy_add(scenario.depot_travel_s, weights, scenario.city.depot_capacity, scenario.responders, busy)
