"""All that the page, the workbook and the terminal say of a comparison."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from erm_benchmarks.planning import words
from erm_benchmarks.planning.comparison import Change, Comparison
from erm_benchmarks.planning.measures import TOTALS
from erm_benchmarks.planning.prices import Prices
from erm_benchmarks.planning.trials import DAYS
from erm_benchmarks.planning.trust import Model, questions_of, verdict_on

_COST = "Cost of the crews a year with overtime, in thousands"


class Answer(NamedTuple):
    """What is said of one service of a comparison."""

    name: str
    headline: str
    notes: list[str]
    marks: dict[int, str]  # depots that the map names: "post", "new" or "closed"


class Plan(NamedTuple):
    """What a search adds to the comparison of today with the scenario in which `current` follows its plan."""

    kind: str  # "posting", "sites" or "shifts"
    header: Sequence[str]  # of plan.csv
    rows: Sequence[Sequence[object]]
    details: dict[str, Any]  # for its part of the page


class Line(NamedTuple):
    """Of the summary."""

    title: str
    change: Change
    decimals: int


@dataclass(frozen=True)
class Findings:
    model: Model
    comparison: Comparison
    answers: list[Answer]  # one for each service but today's, or else for that
    plan: Plan | None = None
    prices: Prices | None = None
    date: datetime.date = field(default_factory=datetime.date.today)

    @property
    def answered(self) -> list[tuple[int, Answer]]:
        """With the number of each one's service."""
        return list(enumerate(self.answers, min(1, len(self.comparison.scenarios) - 1)))

    @property
    def priorities(self) -> dict[int | None, str]:
        names: dict[int | None, str] = {index: each.name for index, each in enumerate(self.model.today.call_classes)}
        return names | {None: "all"} if len(names) > 1 else names

    def verdict(self, service: int) -> str:
        if self.plan:  # it asks its question even if it changes nothing
            return verdict_on(self.model, ["crews" if self.plan.kind == "shifts" else "posts"])
        return verdict_on(self.model, questions_of(self.comparison.scenarios[0], self.comparison.scenarios[service]))

    def sentences(self, service: int, answer: Answer) -> list[str]:
        """Those that follow the headline and the verdict."""
        found = words.findings(self.comparison, service) + self._costs(service)
        return found + words.aim_in_words(self.comparison, service) + answer.notes

    def summary(self, service: int) -> Iterator[Line]:
        """Without the totals that are zero in every service."""
        comparison = self.comparison
        for priority, name in self.priorities.items():
            within, calls = comparison.objective.within_for(priority), f"{name[0].upper()}{name[1:]} calls"
            for measure, title, decimals in [
                ("in_time", f"{calls} reached {within}, %", 1),
                ("median", f"{calls}: median response, min", 2),
                ("p90", f"{calls}: 9 in 10 are reached within, min", 2),
            ]:
                if change := comparison.response(service, measure, priority):
                    yield Line(title, change, decimals)
        if weekly := comparison.response(service, "calls", None):
            yield Line("Calls a week that get an ambulance", weekly, 0)
        for name, title in TOTALS.items():
            if name == "none_free" or any(each.totals[name].any() for each in comparison.figures[0]):
                yield Line(title, comparison.total(service, name), 0 if name == "unit_hours" else 1)
        if self.prices:
            yield Line(_COST, self.prices.yearly(comparison, service, 1000), 0)

    def method(self) -> list[str]:
        today, comparison = self.model.today, self.comparison
        weekly = comparison.response(0, "calls", None)
        calls = (weekly.today if weekly else 0) * comparison.episodes * DAYS / 7
        practice = "follow the posting table" if today.posting_table else "return to their own depots"
        lines = [
            f"These figures come from a simulation of {today.city.name}'s ambulances on {calls:,.0f} calls, in "
            f"{comparison.episodes} runs of {DAYS} days{' that the search never saw' * bool(self.plan)}. Today's "
            f"crews {practice}, and a rule sends the nearest suitable ambulance. A response runs from the "
            "receipt of the call to the arrival."
        ]
        if len(comparison.scenarios) > 1:
            lines.append(
                "Every service answers the same calls, apart from any that a change adds or removes. A figure in "
                "brackets is the 95% interval of the change. It covers chance in the simulation, not errors of the "
                f"model. As there are many {comparison.areas.kind}s and hours, one of those counts as changed beyond "
                "noise only by its 99.5% interval."
            )
        if self.model.fits:
            lines.append(
                f"The records fit {len(self.model.fits)} other sets of values about as well as the best. A range over "
                "these plausible fits shows how much that matters. They had shorter runs, so noise widens the range."
            )
        return lines + ([self.prices.in_words()] if self.prices else [])

    def _costs(self, service: int) -> list[str]:
        hours = self.comparison.total(service, "unit_hours")
        money = self.prices and self.prices.yearly(self.comparison, service)
        if not service:
            cost = f", which cost {_rounded(money.value):,.0f} a year" if money else ""
            return [f"The roster has {hours.value:,.0f} unit hours a week{cost}."]
        found = []
        if abs(hours.difference) >= 0.5:
            found.append(
                f"It takes {_more(hours.difference, 'fewer')} unit hours a week than today's {hours.today:,.0f}."
            )
        if (moves := self.comparison.total(service, "moves")).is_clear and moves.value > 1.5 * moves.today:
            found.append(f"Crews move between posts {moves.value:,.0f} times a day, against {moves.today:,.0f} today.")
        if money and money.is_clear:
            found.append(f"At your prices, the crews cost {_more(_rounded(money.difference), 'less')} a year.")
        return found


def _rounded(money: float) -> float:
    return float(f"{money:.3g}")


def _more(amount: float, less: str) -> str:
    return f"{abs(amount):,.0f} {'more' if amount > 0 else less}"
