"""`erm plan shifts`: the best roster for some unit hours, or the fewest hours that meet a standard."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from erm_benchmarks.planning.answer import TEST_WORK, Answer, gain_of, in_words
from erm_benchmarks.planning.crews import Crews
from erm_benchmarks.planning.rosters import Rosters
from erm_benchmarks.planning.trials import Measure, Option, Trials, as_practised, score_s
from erm_benchmarks.scoring.statistics import paired
from erm_gym import InputError, Scenario, Shift
from erm_gym.building.service.provenance import fitted_day_count, roster_is_inferred

_STRAINS = (0.85, 1.0, 1.15, 1.3)
_POLISHES, _RIVALS, _BISECTIONS = 3, 6, 10
_SHAPE_CALLS, _POLISH_CALLS, _BISECTION_CALLS, _POINT_CALLS = 2.2e6, 1.3e6, 3e5, 1.5e5
_BASELINE_CALLS = 1e6
_LEEWAY = 0.1  # of an hour's crews: how far a roster that is inferred from a week of jobs may be from the true one
_FEWEST_DAYS = 14  # of a record that can tell a busy weekday from a busy date
_CURVE = (0.85, 0.92, 1.0, 1.1, 1.25, 1.5, 2.0)  # times the plan's hours
_SEARCH_WORK = 2 * _SHAPE_CALLS + _POLISHES * _POLISH_CALLS
WORK = 2 * _SEARCH_WORK + (len(_CURVE) + 1) * _POINT_CALLS + _BASELINE_CALLS + TEST_WORK
STANDARD_WORK = WORK + (_BISECTIONS + 1) * _BISECTION_CALLS


class Point(NamedTuple):
    """Of the curve."""

    unit_hours: float
    percent: float  # of the most urgent calls, within their target
    ci95: list[float]


def plan_shifts(
    today: Scenario, length: int, unit_hours: float | None, standard: float | None, trials: Trials
) -> Answer:
    """`unit_hours` are those of a week."""
    search, todays_hours = _Search(today, length, trials), float(today.on_duty.sum())
    rosters, hours = search.rosters, todays_hours if unit_hours is None else unit_hours
    count, reach = int(hours / length + 1e-9), None
    if standard is not None:
        count, reach = search.fewest(standard, min(max(count, rosters.fewest), rosters.most))
    elif count < rosters.fewest:
        raise InputError(
            f"{hours:,.0f} unit hours a week cannot cover every day with shifts of {length} hours. "
            f"That takes at least {rosters.fewest * length}: raise --unit-hours, or choose another --length."
        )
    elif count > rosters.most:
        raise InputError(
            f"The depots' {rosters.places} places hold at most {rosters.most * length:,} unit hours a week in "
            f"shifts of {length} hours, not {hours:,.0f}. Lower --unit-hours, or raise the depots' capacity."
        )
    starts = search.best(count, score_s if standard is None else _late)
    planned = search.staffed(starts)
    baseline = _baseline(today, planned, length, trials)
    gain, hours = gain_of(trials, baseline, planned), float(planned.on_duty.sum())
    counts = {int(np.clip(round(factor * starts.sum()), rosters.fewest, rosters.most)) for factor in _CURVE}
    curve = [
        starts if each == starts.sum() else rosters.built(each)
        for each in sorted(counts | {rosters.most} if reach else counts)
    ]
    urgent, within, target_s = gain.by_priority[0]
    calls = f"of {urgent.name} calls within {target_s / 60:g} min"
    roster = f"{hours:,.0f} unit hours a week in {length}-hour shifts (today {todays_hours:,.0f})"
    if standard is None and hours >= todays_hours - length and not gain.score.gains:
        headline = f"Keep today's roster. The best one found, of {roster}, {in_words(gain.score)}."
    elif standard is None:
        headline = f"This roster of {roster} {in_words(gain.score)}."
    elif reach is None:
        span = " ({:.1f} to {:.1f}% over the plausible fits)".format(*limits) if (limits := within.planned_span) else ""
        headline = f"{100 * standard:g}% {calls} takes {roster}. This roster reaches {within.planned:.1f}%{span}."
    else:
        headline = (
            f"No roster reaches {100 * standard:g}% {calls}. With every place at the depots filled round the clock, "
            f"{100 * reach:.1f}% are{' in the best fit' * bool(within.span)}. This is the best roster of {roster}."
        )
    cells = [_cells(each, planned) for each in planned.shifts]
    header = [name for name in cells[0] if any(row[name] for row in cells)]
    rows: list[Sequence[object]] = [[row[name] for name in header] for row in cells]
    details = {
        "curve": search.points([search.staffed(each) for each in curve]),
        "today": Point(todays_hours, within.today, []),
        "planned": Point(hours, within.planned, []),
        "standard": standard,
        "calls": calls,
        "kinds": len(header) > 4,
        "starts": {f"{hour:02}:00": each.tolist() for hour, each in enumerate(starts.reshape(7, 24).T) if each.any()},
    }
    notes = [f"The most vehicles on duty at once are {planned.responders}, against {today.responders} today."]
    notes += [f"Against today, it {in_words(gain.score)}."] * (standard is not None)
    if baseline is not today:
        notes.append(
            "An inferred roster may be off by a tenth of the crews in any hour, and changes that small are not counted "
            "as a gain. So today stands for the best roster of today's hours that was found within that margin."
        )
    return Answer("shifts", headline, planned, gain, header, rows, notes, {}, details)


def _baseline(today: Scenario, planned: Scenario, length: int, trials: Trials) -> Scenario:
    """A roster that the user gave is what it is. An inferred one gets what the same search gains within its errors."""
    search, todays = _Search(today, length, trials, _LEEWAY), today.on_duty
    near, count, off = search.rosters, int(todays.sum() / length + 1e-9), planned.on_duty - todays
    field = []
    if roster_is_inferred(today) and near.fewest <= count <= near.most:
        if off.sum() <= 0 and (np.abs(off) <= np.round(_LEEWAY * todays)).all():
            field.append(planned)
        if np.abs(search.staffed(near.built(count)).on_duty - todays).mean() <= _LEEWAY * todays.mean():
            field.append(search.staffed(search.best(count, score_s)))
    trials.advance(0 if field else round(_SEARCH_WORK))
    field.append(today)
    return field[trials.best(list(map(as_practised, field)), _BASELINE_CALLS, score_s)]


def _cells(shift: Shift, scenario: Scenario) -> dict[str, object]:
    """Its row of plan.csv, as --shifts reads it."""
    return {
        "start": f"{shift.start:02.0f}:00",
        "hours": round(shift.hours),
        "crews": shift.count,
        "days": " ".join(shift.days),
        "base": "" if shift.base is None else scenario.city.depot_names[shift.base],
        "unit_type": shift.unit_type or "",
        "breaks": "; ".join(f"{each.minutes:g} min after {each.after_h:g} h" for each in shift.breaks),
        "interrupted_by": "|".join(dict.fromkeys(name for each in shift.breaks for name in each.interrupted_by)),
    }


def _late(scenario: Scenario, cost_s: float, calls: np.ndarray) -> float:
    """The share of the most urgent calls that are not reached within their target."""
    seconds = calls["response_s"][calls["priority"] == 0]
    return float(np.mean(seconds > scenario.call_classes[0].target_s + 1e-6)) if len(seconds) else 0.0


class _Search:
    def __init__(self, today: Scenario, length: int, trials: Trials, leeway: float | None = None) -> None:
        self.rosters, self._crews, self._trials = Rosters(today, length, leeway), Crews(today), trials
        self._today = today.replace(posting=today.placement.tolist())
        self._weekly = (fitted_day_count(today) or _FEWEST_DAYS) >= _FEWEST_DAYS

    def staffed(self, starts: np.ndarray) -> Scenario:
        """Crews set out from today's depots, and then follow today's practice."""
        scenario = self._today.replace(shifts=self._crews.starting(starts, self.rosters.length), failures=0)
        return dataclasses.replace(scenario, failures=min(self._today.failures, scenario.responders))

    def best(self, count: int, measure: Measure[float]) -> np.ndarray:
        """The days' rosters differ only where that pays beyond doubt, and the record has each weekday twice."""
        daily = [self.rosters.built(count, strain) for strain in _STRAINS]
        weekly = [self.rosters.built(count, strain, daily=False) for strain in _STRAINS if self._weekly]
        best, tried = self._best_of([daily[1], *daily], _SHAPE_CALLS, measure, 1), set[bytes]()
        best = self._best_of([best, *weekly], _SHAPE_CALLS, measure, 2)
        for _ in range(_POLISHES):
            rivals = [each for each in self.rosters.neighbours(best) if each.tobytes() not in tried][:_RIVALS]
            tried.update(each.tobytes() for each in [best, *rivals])
            best = self._best_of([best, *rivals], _POLISH_CALLS, measure, 1.5)
        return best

    def fewest(self, standard: float, usual: int) -> tuple[int, float | None]:
        """The fewest shifts that meet the standard; or else the `usual` ones, and what the most would reach."""

        def reached(count: int) -> tuple[float, float]:
            """The share, and its standard error."""
            option = self._option(self.rosters.built(count))
            (late,) = self._trials.sample([option], _BISECTION_CALLS, _late)
            return 1 - late.mean(), late.std(ddof=1) / np.sqrt(len(late))

        busy = 168 * self._today.calls_per_hour * self._today.mean_job_s / 3600 / self.rosters.length
        low, high = max(self.rosters.fewest, int(busy)) - 1, self.rosters.most
        if (most := reached(high)[0]) < standard:
            return usual, most
        while high - low > max(1, high // 2**_BISECTIONS):
            share, error = reached(middle := (low + high) // 2)
            low, high = (low, middle) if share - error >= standard else (middle, high)
        return high, None

    def points(self, scenarios: list[Scenario]) -> list[Point]:
        points = []
        for scenario, late in zip(
            scenarios, self._trials.test(list(map(as_practised, scenarios)), _POINT_CALLS, _late), strict=True
        ):
            mean, ci95 = paired([100.0] * len(late), [100 * each for each in late])
            points.append(Point(float(scenario.on_duty.sum()), mean or 0.0, ci95 or []))
        return points

    def _option(self, starts: np.ndarray) -> Option:
        return as_practised(self.staffed(starts))

    def _best_of(self, rosters: list[np.ndarray], calls: float, measure: Measure[float], proof: float) -> np.ndarray:
        distinct = list({each.tobytes(): each for each in rosters}.values())
        return distinct[self._trials.best(list(map(self._option, distinct)), calls, measure, proof)]
