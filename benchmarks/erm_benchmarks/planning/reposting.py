"""Today's practice, changed by rule to draw on some depots; and the today that this rule cannot improve."""

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np

from erm_agents.agent import usual_busy_share
from erm_agents.baselines.homes import Homes
from erm_benchmarks.planning.comparison import post_changes
from erm_benchmarks.planning.trials import Candidate, Trials, as_posted
from erm_benchmarks.planning.words import in_words
from erm_gym import Scenario
from erm_gym.engine.plans import home_plan, table_plan
from erm_gym.scenario.shift import crews_of
from erm_gym.scenario.what_if import tables_of

CHOICE_CALLS, _GAIN_CALLS = 5e5, 1e5
WORK = CHOICE_CALLS + 6 * _GAIN_CALLS


class Reposting:
    """The rule. Where the objective is the worst district, it weighs most the districts that fare badly today."""

    def __init__(self, today: Scenario, trials: Trials) -> None:
        self._today, self._trials, objective = today, trials, trials.objective
        tallies = objective.districts and trials.sample([as_posted(today)], _GAIN_CALLS, objective)[0]
        self._demand = objective.aimed(today, objective.neglect(tallies)).district_demand if tallies else None

    def aimed(self, scenario: Scenario) -> Scenario:
        """With the demand by which the rule judges."""
        return scenario.replace(district_demand=self._demand) if self._demand else scenario

    def candidates_using(self, scenario: Scenario, depots: Iterable[int]) -> list[Candidate]:
        """As `using` for each depot alone, without making a scenario for it."""
        aimed = self.aimed(scenario)
        if not scenario.posting_table:
            return [Candidate(scenario, home_plan(_homes_using(aimed, [depot]))) for depot in depots]
        return [Candidate(scenario, table_plan(*_tables_using(aimed, [depot]).values())) for depot in depots]

    def using(self, scenario: Scenario, depots: Sequence[int]) -> Scenario:
        """Its practice draws on these depots too, wherever that shortens the drives."""
        if scenario.posting_table:
            return scenario.replace(**_tables_using(self.aimed(scenario), depots))
        if (homes := _homes_using(self.aimed(scenario), depots).tolist()) == scenario.bases.tolist():
            return scenario
        if not scenario.shifts:
            return scenario.replace(posting=homes)
        crews = zip(crews_of(scenario.shifts), homes, strict=True)
        return scenario.replace(shifts=[dataclasses.replace(shift, count=1, base=base) for shift, base in crews])

    def baseline(self) -> Scenario:
        """Today, with the best use that the rule makes of its own depots if that gains. No site gets that credit."""
        today, trials = self._today, self._trials
        places = np.repeat(np.arange(today.city.depots), today.city.depot_capacity.clip(0, today.responders))
        scenarios = list(dict.fromkeys([today, self.using(today, places.tolist())]))
        return scenarios[trials.best(list(map(as_posted, scenarios)), CHOICE_CALLS, trials.for_posts, margin=2)]

    def notes_on(self, baseline: Scenario) -> list[str]:
        if baseline == self._today:
            return []
        (change,) = post_changes(self._trials, [self._today, baseline], [(0, 1)], _GAIN_CALLS)
        return [
            f"Posting the crews differently among today's depots makes {in_words(change)} in the "
            f"{self._trials.objective.title}. That takes no change of sites, so it is not counted: today and the plan "
            "both include it. See erm plan posting."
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
