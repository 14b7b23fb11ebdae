"""`erm plan sites`: where new posts help most, and which depots cost least to close."""

from itertools import compress, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from erm_agents.agent import usual_busy_share
from erm_benchmarks.planning import reposting
from erm_benchmarks.planning.comparison import TEST_WORK, Change, Comparison, change_of, post_changes, tested
from erm_benchmarks.planning.findings import Answer, Findings, Plan
from erm_benchmarks.planning.trials import ALL_FITS, Trials, as_posted
from erm_benchmarks.planning.trust import warn_of
from erm_benchmarks.planning.words import listed, reached
from erm_benchmarks.scoring.areas import areas_of
from erm_gym import InputError, Scenario
from erm_gym.errors import require
from erm_gym.records.options import ReadOptions
from erm_gym.scenario.limits import MAX_DEPOTS
from erm_gym.scenario.what_if import with_depots

MOST = 20  # new posts
_NEW = "New post"
_SEARCH_CALLS, _RANKING_CALLS = 5e6, 6e5
WORK = _SEARCH_CALLS + ALL_FITS * _RANKING_CALLS + reposting.WORK + TEST_WORK
_SHORTLIST, _CLOSURES_TRIED, _MOST_CELLS, _FLEETS = 16, 8, 1500, 12


class Sites(NamedTuple):
    names: list[str]
    xy: np.ndarray


def _read_candidates(path: Path, scenario: Scenario) -> Sites:
    """Those in the city, from a file like one of depots."""
    require("polars", "city")
    from erm_gym.records.sites import read_sites

    city = scenario.city
    found = read_sites(path, ReadOptions(kind="depots"), city.to_degrees(city.cell_xy))
    xy = city.to_xy(*found.degrees.T)
    inside = np.array([np.abs(city.cell_xy - each).max(axis=1).min() <= city.cell_size_m for each in xy])
    if not inside.any():
        raise InputError(f"No place in {path} lies in {city.name}. Check its positions.")
    outside = compress(found.names, ~inside)
    warn_of(found.report, *(f"{name!r} lies outside {city.name}, and is left out." for name in outside))
    return Sites(list(compress(found.names, inside)), xy[inside])


def plan_new_posts(trials: Trials, count: int, candidates: Path | None) -> Findings:
    """One after the other, each the best beside those before it. Practice changes only to use them."""
    today, chosen = _pinned(trials.today), list[int]()
    sites = _read_candidates(candidates, today) if candidates else _anywhere(today)
    if count > min(len(sites.names), MAX_DEPOTS - _SHORTLIST - today.city.depots):
        raise InputError(f"There is no room for {count} new posts among {len(sites.names)} candidates. Add fewer.")
    rule = reposting.Reposting(today, trials)
    steps = [planned := rule.baseline()]
    for _ in range(count):
        shortlist = _promising(rule.aimed(planned), sites, chosen)
        with_all = as_posted(_with_sites(planned, Sites([f"\0{each}" for each in shortlist], sites.xy[shortlist])))
        tried = rule.candidates_using(with_all.scenario, range(planned.city.depots, with_all.scenario.city.depots))
        chosen.append(shortlist[trials.best(tried, _SEARCH_CALLS / count, trials.for_posts, margin=0)])
        site = Sites([_unused_name(sites.names[chosen[-1]], planned)], sites.xy[chosen[-1:]])
        steps.append(planned := rule.using(_with_sites(planned, site), [planned.city.depots]))
    new, comparison = range(today.city.depots, planned.city.depots), tested(trials, steps[0], planned)
    changes = post_changes(trials, steps, list(pairwise(range(len(steps)))), _RANKING_CALLS / max(3, len(steps)))
    names = listed([planned.city.depot_names[depot] for depot in new]).replace(_NEW, f"a {_NEW.lower()}")
    headline = "No new post is recommended. " * (not comparison.aim(1).gains)
    headline += f"After opening {names}, {reached(comparison, 1)}."
    answer = Answer("Plan", headline, rule.notes_on(steps[0]), dict.fromkeys(new, "new"))
    return _findings(trials, comparison, answer, dict(zip(new, changes, strict=True)))


def plan_closures(trials: Trials, count: int) -> Findings:
    """One after the other, each the cheapest given those before it.

    Whatever the crews can do without a depot, they can do with it too. So today gets any such posting that is better.
    """
    capacity, today, closed = trials.today.city.depot_capacity, _pinned(trials.today), list[int]()
    opened = np.flatnonzero(capacity).tolist()
    if count >= len(opened):
        raise InputError(f"{today.city.name} has {len(opened)} open depots, so {count} cannot close. Close fewer.")
    needed = max(today.responders, len(today.posting_table or ()))
    spare, smallest = capacity.sum() - needed, np.sort(capacity[opened]).cumsum()
    if smallest[count - 1] > spare:
        raise InputError(
            f"The {needed} responders need all but {spare} of the depots' places, so at most "
            f"{np.searchsorted(smallest, spare, 'right')} can close. Close fewer, or raise the others' capacity."
        )
    rule, objective = reposting.Reposting(today, trials), trials.for_posts
    baseline = rule.baseline()
    alone = {depot: baseline.replace(closed=depot) for depot in opened if capacity[depot] <= spare}
    tallies = trials.sample(list(map(as_posted, [baseline, *alone.values()])), 0.6 * _SEARCH_CALLS, objective)
    before, *after = map(objective.values, tallies)
    costs = {depot: change_of([[before, each]], objective.sign) for depot, each in zip(alone, after, strict=True)}
    order, steps = sorted(costs, key=lambda depot: objective.sign * costs[depot].difference), []
    for left in range(count - 1, -1, -1):
        closable = [each for each in order if each not in closed and _can_close(today, [*closed, each], left, spare)]
        scenarios = [baseline.replace(closed=[*closed, depot]) for depot in closable[:_CLOSURES_TRIED]]
        best = trials.best(list(map(as_posted, scenarios)), 0.4 * _SEARCH_CALLS / count, objective, margin=0)
        closed.append(closable[best])
        steps.append(scenarios[best])
    pairs = [(0, index + 1) for index in range(count)]
    anew = post_changes(trials, [baseline, *map(alone.__getitem__, closed)], pairs, _RANKING_CALLS / (count + 1))
    ranking = dict(zip(closed, anew, strict=True)) | {depot: costs[depot] for depot in order if depot not in closed}
    planned, todays = steps[-1], [baseline, *(each.replace(city=today.city) for each in steps)]
    baseline = todays[trials.best(list(map(as_posted, todays)), reposting.CHOICE_CALLS, objective)]
    if (comparison := tested(trials, baseline, planned)).aim(1).verdict == "better" and baseline != todays[-1]:
        baseline, comparison = todays[-1], tested(trials, todays[-1], planned)
    names = listed([today.city.depot_names[depot] for depot in closed])
    headline = f"Closing {names} costs least. Then {reached(comparison, 1)}."
    answer = Answer("Plan", headline, rule.notes_on(baseline), dict.fromkeys(closed, "closed"))
    return _findings(trials, comparison, answer, {depot: _as_cost(each) for depot, each in ranking.items()})


def _as_cost(change: Change) -> Change:
    """Of a closure, against the better of today and the same posting with the depot left open."""

    def cost(difference: float) -> float:
        return difference if change.sign * difference > 0 else 0.0

    span = change.span and (cost(change.span[0]), cost(change.span[1]))
    ci95 = cost(change.ci95[0]), cost(change.ci95[1])
    caution = 1.0 if all(ci95) else np.inf  # an interval that was cut at 0 includes it
    return change._replace(value=change.today + cost(change.difference), ci95=ci95, span=span, caution=caution)


def _findings(trials: Trials, comparison: Comparison, answer: Answer, ranking: dict[int, Change]) -> Findings:
    city, areas = comparison.scenarios[1].city, comparison.areas
    xy = city.cell_xy[city.depot_cell] if city.depot_xy is None else city.depot_xy
    unit = "points" if comparison.objective.kind == "share" else "s"
    parts = ["", "_ci95_low", "_ci95_high", *["_fits_low", "_fits_high"] * (len(comparison.figures) > 1)]
    rows = [
        (
            city.depot_names[depot],
            {"new": "open", "closed": "close"}.get(answer.marks.get(depot, ""), "keep"),
            *city.to_degrees(xy[depot]).round(5).tolist(),
            areas.names[areas.of_cell[city.depot_cell[depot]]],
            *(round(value, 2) for value in (change.difference, *change.ci95, *(change.span or ()))),
            *["", ""] * (len(parts) > 3 and not change.span),
        )
        for depot, change in ranking.items()
    ]
    header = ("depot", "plan", "latitude", "longitude", "area", *(f"change{part}_{unit}" for part in parts))
    details = {"adds": "new" in answer.marks.values(), "changes": list(ranking.values()), "unit": unit}
    return Findings(trials.model, comparison, [answer], Plan("sites", header, rows, details))


def _can_close(scenario: Scenario, closed: list[int], more: int, spare: int) -> bool:
    """Whether the fleet still fits after these closures and the `more` smallest."""
    others = np.delete(scenario.city.depot_capacity, closed)
    return bool(scenario.city.depot_capacity[closed].sum() + np.sort(others[others > 0])[:more].sum() <= spare)


def _pinned(scenario: Scenario) -> Scenario:
    """With today's placement written out, so that a change of depots does not choose it anew."""
    return scenario.replace(posting=scenario.placement.tolist())


def _anywhere(scenario: Scenario) -> Sites:
    """The busiest cells that have no open depot."""
    city, areas = scenario.city, areas_of(scenario)
    order = np.argsort(-scenario.mean_cell_rates, kind="stable")
    cells = order[~np.isin(order, city.depot_cell[city.depot_capacity > 0])][:_MOST_CELLS]
    where = "in" if areas.kind == "district" else "near"
    return Sites([f"{_NEW} {where} {areas.names[area]}" for area in areas.of_cell[cells]], city.cell_xy[cells])


def _unused_name(name: str, scenario: Scenario) -> str:
    names = (name, *(f"{name} ({number})" for number in range(2, MAX_DEPOTS + 2)))
    return next(each for each in names if each not in scenario.city.depot_names)


def _with_sites(scenario: Scenario, sites: Sites) -> Scenario:
    return scenario.replace(city=with_depots(scenario.city, sites.names, sites.xy, [1] * len(sites.names)))


def _promising(scenario: Scenario, sites: Sites, taken: list[int]) -> list[int]:
    """In turn, the site that shortens the drives most for fleets as they might stand, and that with the most calls.

    A post among many calls pays even where another is near, as that one is often empty. A pick's neighbours then count
    for less.
    """
    city, busy, random = scenario.city, usual_busy_share(scenario), np.random.default_rng(0)
    cells = np.array([np.square(city.cell_xy - xy).sum(axis=1).argmin() for xy in sites.xy])
    from_site_s = scenario.travel_s(cells[:, None], np.arange(city.cells)).astype(np.float32)
    sizes = np.maximum(1, random.binomial(max(1, round(scenario.on_duty.mean())), 1 - busy, _FLEETS))
    table = scenario.posting_table
    fleets = [
        table[min(size, len(table)) - 1] if table else random.permutation(scenario.placement)[:size] for size in sizes
    ]
    nearest_s = [scenario.depot_travel_s[:, list(fleet)].min(axis=1) for fleet in fleets]
    saved = np.sum([np.maximum(each - from_site_s, 0) @ scenario.mean_cell_rates for each in nearest_s], axis=0)
    gains = np.array([saved, scenario.mean_cell_rates[cells]]) + 1e-9
    gains[:, taken], shortlist = -1, list[int]()
    while len(shortlist) < min(_SHORTLIST, len(cells) - len(taken)):
        shortlist.append(int(gains[len(shortlist) % 2].argmax()))
        gains[:, np.linalg.norm(sites.xy - sites.xy[shortlist[-1]], axis=1) < 1.5 * city.cell_size_m] *= 0.85
        gains[:, shortlist] = -1
    return shortlist
