"""`erm plan posting`: the posts to fill for each number of available responders."""

import collections
from typing import Any, NamedTuple

import numpy as np

import erm_agents
from erm_benchmarks.planning.answer import TEST_WORK, Answer, Change, change_of, gain_of, in_words
from erm_benchmarks.planning.tables import Table, Tables, table_of
from erm_benchmarks.planning.trials import (
    ACROSS,
    FIRST_TEST_SEED,
    Option,
    Trials,
    as_posted,
    as_practised,
    unpaid,
    unqueued_s,
)
from erm_gym import ErmEnv, Scenario
from erm_gym.engine.plans import hours_between, table_plan

_BUSY_SHARES = (0, 0.2, 0.45, 0.8, 1.3)  # of the fleet's own
_SLACKS = (0.01, 0.05, 1.0)
_POLISHES, _RIVALS = 3, 8
_SHAPE_CALLS, _POLISH_CALLS, _RELAY_CALLS, _NIGHT_CALLS, _LIVE_CALLS = 3.5e6, 1.2e6, 8e5, 2e6, 2e4
_PROOF = 2.0  # in standard errors, for what makes the table harder to work from
WORK = _SHAPE_CALLS + _POLISHES * _POLISH_CALLS + _RELAY_CALLS + _NIGHT_CALLS + TEST_WORK + 41 * ACROSS * _LIVE_CALLS
_NIGHTS = ((22, 7), (19, 7), (0, 8))
_COLUMNS = 50  # of the grid on one page


class _Posting(NamedTuple):
    """As the fields of a scenario."""

    posting_table: Table
    night_table: Table | None = None
    night_hours: tuple[int, int] = Scenario.night_hours
    posting_relays: bool = False


def plan_posting(today: Scenario, trials: Trials) -> Answer:
    best = _search(as_posted(today).scenario, trials)
    planned = today.replace(**best._asdict())
    gain, live = gain_of(trials, today, planned), _live_advice(unpaid(planned), trials)
    if gain.score.difference.ci95 == [0, 0]:
        headline = "Keep today's posting table. The search found no better one."
    elif gain.score.gains:
        headline = f"Against today's practice, this posting table {in_words(gain.score)}."
    else:
        headline = f"Keep today's practice. The best posting table found {in_words(gain.score)}."
    notes = [f"Against this table, live advice by generalist {in_words(live)}, apart from queues and overtime."]
    notes += ["The table counts and posts responders of all unit types alike."] * (len(today.unit_types) > 1)
    periods = _periods(best)
    return Answer(
        "posting",
        headline,
        planned,
        gain,
        ("hours", "available", "depot", "responders"),
        [
            (hours, count, today.city.depot_names[depot], number)
            for hours, table in periods.items()
            for count, row in enumerate(table, 1)
            for depot, number in collections.Counter(row).items()
        ],
        notes,
        {depot: "post" for table in periods.values() for depot in table[-1]},
        {"grids": [grid for each in periods.items() for grid in _grids(today, *each)], "relays": best.posting_relays},
    )


def _search(scenario: Scenario, trials: Trials) -> _Posting:
    def best_of(postings: list[_Posting], calls: float, proof: float = 1.0) -> _Posting:
        postings = list(dict.fromkeys(postings))
        options = [Option(scenario, table_plan(*each)) for each in postings]
        return postings[trials.best(options, calls, unqueued_s, proof)]

    tables = Tables(scenario, np.ones(24, np.bool_))
    shapes = [(min(0.95, tables.busy * share), slack) for share in _BUSY_SHARES for slack in _SLACKS]
    shape_of = {tables.grown(*shape): shape for shape in shapes}
    field = [_Posting(table, posting_relays=relays) for table in shape_of for relays in (False, True)]
    best = best_of([*_todays(scenario), *field], _SHAPE_CALLS)
    busy, slack = shape_of.get(best.posting_table, (tables.busy / 2, 1.0))
    tried: set[Table] = set()
    for _ in range(_POLISHES):
        rivals = [each for each in tables.neighbours(best.posting_table, busy) if each not in tried][:_RIVALS]
        tried.update(rivals)
        best = best_of([best, *(best._replace(posting_table=each) for each in rivals)], _POLISH_CALLS, 1.5)
    best = best_of([best._replace(posting_relays=relays) for relays in (False, True)], _RELAY_CALLS, _PROOF)
    field = [best]
    for hours in _NIGHTS:
        by_day, by_night = (Tables(scenario, hours_between(*each)) for each in (hours[::-1], hours))
        night = by_night.grown(min(0.95, busy * by_night.busy / tables.busy), slack)
        for day in (best.posting_table, by_day.grown(min(0.95, busy * by_day.busy / tables.busy), slack)):
            field += [best._replace(posting_table=day, night_table=night, night_hours=hours)] * (len(day) == len(night))
    return best_of(field, _NIGHT_CALLS, _PROOF)


def _todays(scenario: Scenario) -> list[_Posting]:
    if not scenario.posting_table:
        return []
    night = table_of(scenario.night_table) if scenario.night_table else None
    return [_Posting(table_of(scenario.posting_table), night, scenario.night_hours, scenario.posting_relays)]


def _live_advice(planned: Scenario, trials: Trials) -> Change:
    """`generalist` against the table, on the same calls. It is nearly as good as `lookahead`, and ten times as fast."""

    def advised(scenario: Scenario, index: int) -> float:
        env = ErmEnv(scenario, allow_overload=True)  # today's service has passed that check
        played = erm_agents.run_episode(env, erm_agents.make("generalist"), FIRST_TEST_SEED + index)
        cost_s = scenario.cost_s(played.calls, played.moves, played.driven_m, played.overtime_s)
        return unqueued_s(scenario, cost_s, played.calls)

    by_table, fits = trials.across([planned], _LIVE_CALLS, unqueued_s, least=4), []
    for fit, (scores,) in zip(trials.under_fits(planned), by_table, strict=True):
        scenario = as_practised(fit).scenario
        fits.append([scores, [advised(scenario, index) for index in range(len(scores))]])
        trials.advance(round(40 * ACROSS * _LIVE_CALLS / len(by_table)))
    return change_of(fits)


def _periods(posting: _Posting) -> dict[str, Table]:
    if posting.night_table is None:
        return {"all day": posting.posting_table}
    spans = {posting.night_hours[::-1]: posting.posting_table, posting.night_hours: posting.night_table}
    return {f"{begin:02}:00 to {end or 24:02}:00": table for (begin, end), table in spans.items()}


def _grids(scenario: Scenario, hours: str, table: Table) -> list[dict[str, Any]]:
    """A line for each post, in the order in which they are first filled, and a column for each number available."""
    posts = list(dict.fromkeys(depot for row in table for depot in row))
    return [
        {
            "hours": hours,
            "counts": range(first + 1, first + 1 + len(rows)),
            "lines": [
                (scenario.city.depot_names[depot], [row.count(depot) for row in rows])
                for depot in posts
                if any(depot in row for row in rows)
            ],
        }
        for first in range(0, len(table), _COLUMNS)
        if (rows := table[first : first + _COLUMNS])
    ]
