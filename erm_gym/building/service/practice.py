"""Where the idle responders wait today. No export records it, so it is assumed."""

import numpy as np

from erm_gym.building.fleet import busy_share
from erm_gym.placement.fixed import greedy_add
from erm_gym.scenario.scenario import Scenario

_TABLE_BUSY = 0.25  # the chance that one is sent before the table is restored


def with_homes(scenario: Scenario) -> Scenario:
    """At the depots' own posting if there is one, and else at those that back each other up best."""
    return scenario.replace(
        posting=scenario.posting or _ranking(scenario, min(0.9, busy_share(scenario))).tolist(), posting_table=None
    )


def with_table(scenario: Scenario) -> Scenario:
    """Each row adds one depot to the row before it."""
    ranking = _ranking(scenario, _TABLE_BUSY).tolist()
    return with_homes(scenario).replace(posting_table=[ranking[: count + 1] for count in range(len(ranking))])


def _ranking(scenario: Scenario, busy: float) -> np.ndarray:
    city = scenario.city
    return greedy_add(scenario.depot_travel_s, city.mean_calls_per_hour, city.depot_capacity, scenario.responders, busy)
