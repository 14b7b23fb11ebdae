"""`erm plan shifts`: the best roster for some unit hours, or the fewest hours that meet a standard."""

import dataclasses

import numpy as np

from erm_benchmarks.building.service.provenance import fitted_day_count, roster_is_inferred
from erm_benchmarks.planning.comparison import TEST_WORK, tested
from erm_benchmarks.planning.crews import Crews
from erm_benchmarks.planning.findings import Answer, Findings, Plan
from erm_benchmarks.planning.rosters import Rosters
from erm_benchmarks.planning.trials import Candidate, Trials, as_practised, tallying
from erm_benchmarks.planning.words import reached
from erm_benchmarks.scoring.statistics import half_interval, standard_error
from erm_gym import InputError, Scenario, Shift
from erm_gym.scenario.spike import DAYS

_STRAINS = (0.85, 1.0, 1.15, 1.3)  # factors on the load for which the queueing model proposes a roster
_LOCAL_STEPS, _NEIGHBOURS, _BISECTIONS = 2, 6, 10
_SHAPE_CALLS, _STEP_CALLS, _BISECTION_CALLS, _POINT_CALLS = 1.2e6, 8e5, 2e5, 8e4
_BASELINE_CALLS = 6e5
_LEEWAY = 0.1  # of an hour's crews: how far a roster that is inferred from a week of jobs may be from the true one
_FEWEST_DAYS = 14  # of a record that can tell a busy weekday from a busy date
_CURVE = (0.85, 0.92, 1.0, 1.1, 1.25, 1.5, 2.0)  # times the plan's hours
_SEARCH_WORK = 2 * _SHAPE_CALLS + _LOCAL_STEPS * _STEP_CALLS
WORK = 2 * _SEARCH_WORK + len(_CURVE) * _POINT_CALLS + _BASELINE_CALLS + TEST_WORK
STANDARD_WORK = WORK + (_BISECTIONS + 1) * _BISECTION_CALLS


def plan_shifts(trials: Trials, length: int, unit_hours: float | None, standard: float | None) -> Findings:
    """`unit_hours` are those of a week."""
    today, aim = trials.today, trials.objective
    if standard is not None and aim.kind != "share":
        raise InputError("--standard is a share of calls, so --objective must be one too, such as 'within 10 min'.")
    search, todays_hours = _Search(trials, length), float(today.on_duty.sum())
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
    starts = search.best(count)
    planned = search.staffed(starts)
    baseline = _baseline(trials, planned, length)
    comparison, hours = tested(trials, baseline, planned), float(planned.on_duty.sum())
    counts = {int(np.clip(round(factor * starts.sum()), rosters.fewest, rosters.most)) for factor in _CURVE}
    counts |= {rosters.most} if reach else set()
    curve = [planned if each == starts.sum() else search.staffed(rosters.built(each)) for each in sorted(counts)]
    result = reached(comparison, 1)
    roster = f"{hours:,.0f} unit hours a week in {length}-hour shifts (today {todays_hours:,.0f})"
    wanted = f"{100 * (standard or 0):g}% of {aim.calls} {aim.within}" + " in the worst district" * bool(aim.districts)
    if standard is None and hours >= todays_hours - length and not comparison.aim(1).gains:
        headline = f"Keep today's roster. With the best one found, of {roster}, {result}."
    elif standard is None:
        headline = f"With this roster of {roster}, {result}."
    elif reach is None:
        headline = f"Reaching {wanted} takes {roster}. With this roster, {result}."
    else:
        headline = (
            f"No roster reaches {wanted}. With every place at the depots filled round the clock, the best fit reaches "
            f"{100 * reach:.1f}%. With the best roster of {roster}, {result}."
        )
    cells = [_cells(each, planned) for each in planned.shifts]
    header = [name for name in cells[0] if any(row[name] for row in cells)]
    rows = [[row[name] for name in header] for row in cells]
    share = aim if aim.kind == "share" else dataclasses.replace(aim, kind="share", districts=())
    lead = comparison.aim(1) if aim is share else comparison.response(1, "in_time", aim.priority)
    percents = np.transpose([share.values(each) for each in trials.test(curve, _POINT_CALLS, tallying(share))])
    details = {
        "curve": ([each.on_duty.sum() for each in curve], percents.mean(axis=0), half_interval(percents)),
        "marked": {"today": (todays_hours, lead.today), "this plan": (hours, lead.value)} if lead else {},
        "standard": standard,
        "share": share.title,
        "lines": [[str(cell).replace(" ".join(DAYS), "every day") for cell in row] for row in rows],
    }
    notes = [f"The most vehicles on duty at once are {planned.responders}, against {today.responders} today."]
    if baseline is not today:
        notes.append(
            "An inferred roster may be off by a tenth of the crews in any hour, and changes that small are not counted "
            "as a gain. So today stands for the best roster of today's hours that was found within that margin."
        )
    plan = Plan("shifts", header, rows, details)
    return Findings(trials.model, comparison, [Answer("Plan", headline, notes, {})], plan)


def _baseline(trials: Trials, planned: Scenario, length: int) -> Scenario:
    """A roster that the user gave is what it is. An inferred one gets what the same search gains within its errors."""
    search, todays = _Search(trials, length, _LEEWAY), trials.today.on_duty
    near, count, off = search.rosters, int(todays.sum() / length + 1e-9), planned.on_duty - todays
    rosters = []
    if roster_is_inferred(trials.today) and near.fewest <= count <= near.most:
        if off.sum() <= 0 and (np.abs(off) <= np.round(_LEEWAY * todays)).all():
            rosters.append(planned)
        if np.abs(search.staffed(near.built(count)).on_duty - todays).mean() <= _LEEWAY * todays.mean():
            rosters.append(search.staffed(search.best(count)))
    trials.advance(0 if rosters else round(_SEARCH_WORK))
    rosters.append(trials.today)
    return rosters[trials.best(list(map(as_practised, rosters)), _BASELINE_CALLS, trials.objective)]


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


class _Search:
    def __init__(self, trials: Trials, length: int, leeway: float | None = None) -> None:
        today = trials.today
        self.rosters, self._crews, self._trials = Rosters(today, length, leeway), Crews(today), trials
        self._today = today.replace(posting=today.placement.tolist())
        self._weekly = (fitted_day_count(today) or _FEWEST_DAYS) >= _FEWEST_DAYS

    def staffed(self, starts: np.ndarray) -> Scenario:
        """Crews set out from today's depots, and then follow today's practice."""
        scenario = self._today.replace(shifts=self._crews.starting(starts, self.rosters.length), failures=0)
        return dataclasses.replace(scenario, failures=min(self._today.failures, scenario.responders))

    def best(self, count: int) -> np.ndarray:
        """Weekends differ only where that pays beyond doubt, and the record has each weekday twice."""
        daily = [self.rosters.built(count, strain) for strain in _STRAINS]
        weekly = [self.rosters.built(count, strain, daily=False) for strain in _STRAINS if self._weekly]
        best, tried = self._best_of([daily[1], *daily], _SHAPE_CALLS, 1), set[bytes]()
        best = self._best_of([best, *weekly], _SHAPE_CALLS, 2)
        for _ in range(_LOCAL_STEPS):
            neighbours = [each for each in self.rosters.neighbours(best) if each.tobytes() not in tried][:_NEIGHBOURS]
            tried.update(each.tobytes() for each in [best, *neighbours])
            best = self._best_of([best, *neighbours], _STEP_CALLS, 1.5)
        return best

    def fewest(self, standard: float, usual: int) -> tuple[int, float | None]:
        """The fewest shifts that meet the standard; or else the `usual` ones, and what the most would reach."""
        objective = self._trials.objective

        def share_of(count: int) -> tuple[float, float]:
            """The share, and its standard error."""
            candidate = self._candidate(self.rosters.built(count))
            shares = objective.values(self._trials.sample([candidate], _BISECTION_CALLS, objective)[0]) / 100
            return shares.mean(), standard_error(shares)

        busy = 168 * self._today.calls_per_hour * self._today.mean_job_s / 3600 / self.rosters.length
        low, high = max(self.rosters.fewest, int(busy)) - 1, self.rosters.most
        if (most := share_of(high)[0]) < standard:
            return usual, most
        while high - low > max(1, high // 2**_BISECTIONS):
            share, error = share_of(middle := (low + high) // 2)
            low, high = (low, middle) if share - error >= standard else (middle, high)
        return high, None

    def _candidate(self, starts: np.ndarray) -> Candidate:
        return as_practised(self.staffed(starts))

    def _best_of(self, rosters: list[np.ndarray], calls: float, margin: float) -> np.ndarray:
        distinct = list({each.tobytes(): each for each in rosters}.values())
        return distinct[self._trials.best(list(map(self._candidate, distinct)), calls, self._trials.objective, margin)]
