"""`erm plan posting`: the posts to fill for each number of available ambulances."""

import collections
from typing import NamedTuple

import numpy as np

from erm_benchmarks.planning.comparison import TEST_WORK, tested
from erm_benchmarks.planning.findings import Answer, Findings, Plan
from erm_benchmarks.planning.tables import Table, Tables, table_of
from erm_benchmarks.planning.trials import Candidate, Trials, as_posted
from erm_benchmarks.planning.words import reached
from erm_gym import Scenario
from erm_gym.engine.plans import hours_between, table_plan

_BUSY_SHARES = (0, 0.2, 0.45, 0.8, 1.3)  # of the fleet's own
_MOST_BUSY, _ALL_DAY = 0.95, np.ones(24, np.bool_)
_SLACKS = (0.01, 0.05, 1.0)  # as `Tables.grown` takes them
_LOCAL_STEPS, _NEIGHBOURS = 2, 8  # of the local search, and the tables tried in each step
_AIMS = 8  # rounds of leaning towards the worst district
_SHAPE_CALLS, _STEP_CALLS, _RELAY_CALLS, _NIGHT_CALLS, _AIM_CALLS = 1.8e6, 6e5, 3e5, 7e5, 6e4
_MARGIN = 2.0  # in standard errors, for what makes the table harder to work from
WORK = _SHAPE_CALLS + _LOCAL_STEPS * _STEP_CALLS + _RELAY_CALLS + _NIGHT_CALLS + TEST_WORK
_NIGHTS = ((22, 7), (19, 7), (0, 8))


class _Posting(NamedTuple):
    """As the fields of a scenario."""

    posting_table: Table
    night_table: Table | None = None
    night_hours: tuple[int, int] = Scenario.night_hours
    posting_relays: bool = False


def plan_posting(trials: Trials) -> Findings:
    today = trials.today
    best = _search(as_posted(today).scenario, trials)
    comparison, periods = tested(trials, today, today.replace(**best._asdict())), _periods(best)
    if [best] == _todays(today):
        headline = f"Keep today's posting table. The search found no better one: {reached(comparison, 0)}."
    elif comparison.aim(1).gains:
        headline = f"With this posting table, {reached(comparison, 1)}."
    else:
        headline = f"Keep today's practice. With the best posting table found, {reached(comparison, 1)}."
    notes = ["The table counts and posts ambulances of all unit types alike."] * (len(today.unit_types) > 1)
    answer = Answer("Plan", headline, notes, {depot: "post" for table in periods.values() for depot in table[-1]})
    rows = [
        (hours, count, today.city.depot_names[depot], number)
        for hours, table in periods.items()
        for count, row in enumerate(table, 1)
        for depot, number in collections.Counter(row).items()
    ]
    details = {"periods": periods, "relays": best.posting_relays}
    plan = Plan("posting", ("hours", "available", "depot", "responders"), rows, details)
    return Findings(trials.model, comparison, [answer], plan)


def _search(scenario: Scenario, trials: Trials) -> _Posting:
    """The best of the constructed tables, then a local search, then relays or none, then a table for the night."""

    def best_of(postings: list[_Posting], calls: float, margin: float = 1.0) -> _Posting:
        postings = list(dict.fromkeys(postings))
        candidates = [Candidate(scenario, table_plan(*each)) for each in postings]
        return postings[trials.best(candidates, calls, trials.for_posts, margin)]

    if trials.objective.districts:
        shapes = [(aimed, share, 1.0) for aimed in _aimed(scenario, trials) for share in _BUSY_SHARES[1:3]]
    else:
        shapes = [(scenario, share, slack) for share in _BUSY_SHARES for slack in _SLACKS]
    shape_of = {_grown(*shape, _ALL_DAY): shape for shape in shapes}
    postings = [_Posting(table, posting_relays=relays) for table in shape_of for relays in (False, True)]
    best = best_of([*_todays(scenario), *postings], _SHAPE_CALLS)
    shape = aimed, share, _ = shape_of.get(best.posting_table, (scenario, 0.5, 1.0))
    tables, tried = Tables(aimed, _ALL_DAY), set[Table]()
    busy = min(_MOST_BUSY, tables.busy * share)
    for _ in range(_LOCAL_STEPS):
        neighbours = [each for each in tables.neighbours(best.posting_table, busy) if each not in tried][:_NEIGHBOURS]
        tried.update(neighbours)
        best = best_of([best, *(best._replace(posting_table=each) for each in neighbours)], _STEP_CALLS, 1.5)
    best = best_of([best._replace(posting_relays=relays) for relays in (False, True)], _RELAY_CALLS, _MARGIN)
    postings = [best]
    for hours in _NIGHTS:
        night = _grown(*shape, hours_between(*hours))
        for day in (best.posting_table, _grown(*shape, hours_between(*hours[::-1]))):
            if len(day) == len(night):
                postings.append(best._replace(posting_table=day, night_table=night, night_hours=hours))
    return best_of(postings, _NIGHT_CALLS, _MARGIN)


def _grown(scenario: Scenario, busy_share: float, slack: float, hours: np.ndarray) -> Table:
    tables = Tables(scenario, hours)
    return tables.grown(min(_MOST_BUSY, tables.busy * busy_share), slack)


def _todays(scenario: Scenario) -> list[_Posting]:
    if not scenario.posting_table:
        return []
    night = table_of(scenario.night_table) if scenario.night_table else None
    return [_Posting(table_of(scenario.posting_table), night, scenario.night_hours, scenario.posting_relays)]


def _aimed(scenario: Scenario, trials: Trials) -> list[Scenario]:
    """Scenarios whose demand leans ever further towards the districts that the tables for those before neglect."""
    objective, aimed, neglect = trials.objective, [scenario], []
    for _ in range(_AIMS):
        candidate = Candidate(scenario, table_plan(_grown(aimed[-1], _BUSY_SHARES[1], 1.0, _ALL_DAY)))
        neglect.append(objective.neglect(trials.sample([candidate], _AIM_CALLS, objective)[0]))
        aimed.append(objective.aimed(scenario, np.mean(neglect, axis=0)))
    return aimed


def _periods(posting: _Posting) -> dict[str, Table]:
    if posting.night_table is None:
        return {"all day": posting.posting_table}
    spans = {posting.night_hours[::-1]: posting.posting_table, posting.night_hours: posting.night_table}
    return {f"{begin:02}:00 to {end or 24:02}:00": table for (begin, end), table in spans.items()}
