"""Today's practice, changed by rule to draw on some depots; and the today that this rule cannot improve."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from erm_agents.agent import usual_busy_share
from erm_agents.baselines.homes import Homes
from erm_benchmarks.planning.answer import change_of, in_words
from erm_benchmarks.planning.trials import Option, Trials, as_posted, unpaid, unqueued_s
from erm_gym import Scenario
from erm_gym.engine.plans import home_plan, table_plan
from erm_gym.scenario.shift import crews_of
from erm_gym.scenario.what_if import tables_of

CHOICE_CALLS, _GAIN_CALLS = 8e5, 1e5
WORK = CHOICE_CALLS + 6 * _GAIN_CALLS


def option_using(scenario: Scenario, depot: int) -> Option:
    """As `using`, without making a scenario for it."""
    if not scenario.posting_table:
        return Option(scenario, home_plan(_homes_using(scenario, [depot])))
    return Option(scenario, table_plan(*_tables_using(scenario, [depot]).values()))


def using(scenario: Scenario, depots: Sequence[int]) -> Scenario:
    """Its practice draws on these depots too, wherever that shortens the drives."""
    if scenario.posting_table:
        return scenario.replace(**_tables_using(scenario, depots))
    if (homes := _homes_using(scenario, depots).tolist()) == scenario.bases.tolist():
        return scenario
    if not scenario.shifts:
        return scenario.replace(posting=homes)
    crews = zip(crews_of(scenario.shifts), homes, strict=True)
    return scenario.replace(shifts=[dataclasses.replace(shift, count=1, base=base) for shift, base in crews])


def reposted(today: Scenario, trials: Trials) -> Scenario:
    """With the best use that the rule makes of today's own depots, if that gains. A site gets no credit for this."""
    capacity = today.city.depot_capacity
    field = list(
        dict.fromkeys(
            [today, using(today, np.repeat(np.arange(len(capacity)), capacity.clip(0, today.responders)).tolist())]
        )
    )
    return field[trials.best(list(map(as_posted, field)), CHOICE_CALLS, unqueued_s, proof=2)]


def notes_on(today: Scenario, baseline: Scenario, trials: Trials) -> list[str]:
    if baseline == today:
        return []
    change = change_of(trials.across(list(map(unpaid, [today, baseline])), _GAIN_CALLS, unqueued_s))
    return [
        f"Posting the crews differently among today's depots {in_words(change)}, apart from queues and overtime. That "
        "takes no change of sites, so it is not counted: today and the plan both include it. See erm plan posting."
    ]


def _tables_using(scenario: Scenario, depots: Sequence[int]) -> dict:
    return tables_of(scenario, scenario.depot_travel_s, scenario.mean_cell_rates, scenario.city.depot_capacity, depots)


def _homes_using(scenario: Scenario, depots: Sequence[int]) -> np.ndarray:
    """Crews move to the depots while that shortens the drives."""
    homes, judge, busy, depots = scenario.bases.copy(), Homes(scenario), usual_busy_share(scenario), sorted({*depots})
    while (gains := judge.gains(homes, busy)[:, depots]).max() > 1e-3:
        crew, goal = np.unravel_index(gains.argmax(), gains.shape)
        homes[crew] = depots[goal]
    return homes
