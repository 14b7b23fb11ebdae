"""The dispatch rules by name, their tuning, and the base of the rules for idle responders, which dispatch by them."""

import functools
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from erm_agents.agent import BuiltIn, dispatch_action, usual_busy_share
from erm_agents.halving import successive_halving
from erm_agents.rules.dispatchers.dispatcher import Dispatcher
from erm_agents.rules.dispatchers.terms import BATCH, BY_AGE, NEAREST_CALL
from erm_agents.rules.tuning import EPISODE_CALLS, Axis, Settings, climb, days_for, for_tuning, tuned_by
from erm_gym import Model, Scenario
from erm_gym.compiled import TUNING, Plan, make_key, run_plan, table_plan
from erm_gym.coverage import expected_travel, greedy_add
from erm_gym.errors import check_names
from erm_gym.validation import Checked, OneOf, Range

# For each rule, its kinds of matching, and the `Terms` that it tunes beside the margin and the reserve.
_SHIFT_END, _COVERAGE = ("overtime_share", "time_price"), ("coverage_s", "radius_s")
RULES = {
    "reserve": ([BY_AGE], ()),
    "nearest-call": ([NEAREST_CALL], ()),
    "coverage": ([NEAREST_CALL], _COVERAGE),
    "preparedness": ([NEAREST_CALL], ("preparedness_s",)),
    "shift-end": ([NEAREST_CALL], _SHIFT_END),
    "batch": ([BATCH], ("wait_s",)),
    "combined": ([BATCH, NEAREST_CALL], ("wait_s", *_SHIFT_END, *_COVERAGE, "preparedness_s", "backup_s")),
}
_FINALS = (range(16), range(16, 56))  # episodes of the two rounds

Chance = Annotated[float, Range(0, 1)]


class TunedDispatch:
    """One of `RULES`. What is not given is tuned on the score, with the idle responders following a posting table.

    The default is `combined`, or `reserve` if a margin or a reserve is given.
    """

    def __init__(
        self, scenario: Scenario, margin_s: float | None = None, reserve: int | None = None, rule: str | None = None
    ) -> None:
        rule = rule or ("combined" if margin_s is None and reserve is None else "reserve")
        check_names("dispatch rule", [rule], RULES)
        axes = _axes(scenario, rule)
        axes |= {"margin_s": axes["margin_s"].unless(margin_s), "reserve": axes["reserve"].unless(reserve)}

        def search() -> Settings:
            batch = TunedDispatch(scenario, margin_s, reserve, "batch").settings if rule == "combined" else None
            return _search(scenario, axes, batch)

        self.settings = tuned_by(search, f"dispatch-{rule}", scenario, axes)
        self.dispatcher = Dispatcher(scenario, **self.settings)

    def __call__(self, model: Model) -> np.ndarray:
        return dispatch_action(model, self.dispatcher)


@dataclass(kw_only=True, eq=False)
class Rule(BuiltIn, Checked):
    """A rule for the idle responders. Where the agent dispatches, `TunedDispatch` goes with it."""

    margin_s: Annotated[float, Range(0, 86_400)] | None = None
    reserve: Annotated[int, Range(0, 1000)] | None = None
    dispatch: Annotated[str, OneOf(*RULES)] | None = None

    def dispatcher_for(self, scenario: Scenario) -> Dispatcher:
        return TunedDispatch(scenario, self.margin_s, self.reserve, self.dispatch).dispatcher


def mean_drive_s(scenario: Scenario) -> float:
    """To a call, were every responder at its depot. It is the unit of many settings."""
    return expected_travel(scenario.depot_travel_s, scenario.mean_cell_rates, scenario.placement)


def _axes(scenario: Scenario, rule: str) -> dict[str, Axis]:
    """The search begins at each one's `first` value. A setting that can make no difference stays at 0."""
    matchings, names = RULES[rule]
    drive_s = max(1.0, mean_drive_s(scenario))
    axes = {
        "margin_s": Axis((0, 20, 50, 100, 170, 270, 400, 600, 1000, 2000, 86_400), 2 if BATCH in matchings else 4),
        "reserve": Axis(range(11)).unless(None if len(scenario.priorities) > 1 else 0),
        "matching": Axis(matchings),
        "wait_s": Axis((1.5, 2.2, 3, 3.7, 4.5, 5.5, 7, 12, 1000), 4).times(drive_s),
        "overtime_share": Axis((0, 0.3, 0.6, 1, 1.5, 2.2), 3).unless(None if scenario.shifts else 0),
        "time_price": Axis((0, 0.03, 0.06, 0.12, 0.25, 0.5, 1), 3),
        "coverage_s": Axis((0, 1, 2, 4, 8, 16, 32, 64), 3).times(drive_s),
        "radius_s": Axis((1, 1.5, 2.2, 3.2, 4.5, 7, 10), 3).times(drive_s),
        "preparedness_s": Axis((0, 0.1, 0.3, 1, 3, 10), 2).times(drive_s),
        "backup_s": Axis((0, 0.5, 1, 2, 4, 8), 2).times(drive_s).unless(None if scenario.has_backup else 0),
    }
    return {name: axes[name] for name in ("margin_s", "reserve", "matching", *names)}


def _search(scenario: Scenario, axes: dict[str, Axis], simpler: Settings | None) -> Settings:
    """Many settings interact, which can mislead `climb`. So its result must beat its start and any `simpler` rule."""
    trial = for_tuning(scenario).replace(days=days_for(scenario, EPISODE_CALLS))
    plan = posting_plan(trial)

    @functools.lru_cache(maxsize=2)
    def dispatcher(**settings: float) -> Dispatcher:
        return Dispatcher(trial, **settings)

    def cost_s(settings: Settings, episode: int, final: bool = False) -> float:
        key = make_key(TUNING, 3 + final, episode)
        return run_plan(trial.world, trial.placement.copy(), plan, key, dispatcher(**settings))[0]

    def totals_s(finalists: list[Settings], stage: int) -> list[float]:
        return [sum(cost_s(each, episode, True) for episode in _FINALS[stage]) for each in finalists]

    found, start = climb(cost_s, axes), {name: axis.values[axis.first] for name, axis in axes.items()}
    if simpler is None:
        return found
    finalists = [found, start, found | simpler, start | simpler, dict.fromkeys(axes, 0) | simpler]
    return successive_halving(finalists, totals_s, (3, 1))[0]


def posting_plan(scenario: Scenario) -> Plan:
    """A plain posting table, which stands in for the rules in compiled episodes."""
    problem = scenario.depot_travel_s, scenario.mean_cell_rates, scenario.city.depot_capacity
    ranking = greedy_add(*problem, scenario.responders, usual_busy_share(scenario) / 3).tolist()
    return table_plan([ranking[: count + 1] for count in range(len(ranking))])
