"""`erm plan sites`: where new posts help most, and which depots cost least to close."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from erm_agents.agent import usual_busy_share
from erm_benchmarks.planning import reposting
from erm_benchmarks.planning.answer import TEST_WORK, Answer, Change, Gain, change_of, gain_of, in_words
from erm_benchmarks.planning.trials import ACROSS, Trials, as_posted, unpaid, unqueued_s
from erm_benchmarks.scoring.areas import areas_of
from erm_benchmarks.scoring.statistics import Difference
from erm_gym import InputError, Scenario
from erm_gym.errors import require
from erm_gym.records.options import ReadOptions
from erm_gym.scenario.limits import MAX_DEPOTS
from erm_gym.scenario.what_if import with_depots

MOST = 20  # new posts
_NEW = "New post"
_SEARCH_CALLS, _RANKING_CALLS = 9e6, 2.5e6
WORK = _SEARCH_CALLS + ACROSS * _RANKING_CALLS + reposting.WORK + TEST_WORK
_SHORTLIST, _RIVALS, _MOST_CELLS, _FLEETS = 16, 8, 1500, 12


class Sites(NamedTuple):
    names: list[str]
    xy: np.ndarray


def read_candidates(path: Path, scenario: Scenario) -> tuple[Sites, list[str]]:
    """Those in the city, from a file like one of depots; and remarks on how it was read."""
    require("polars", "city")
    from erm_gym.records.sites import read_sites

    city = scenario.city
    found = read_sites(path, ReadOptions(kind="depots"), city.to_degrees(city.cell_xy))
    xy = city.to_xy(*found.degrees.T)
    inside = np.array([np.abs(city.cell_xy - each).max(axis=1).min() <= city.cell_size_m for each in xy])
    if not inside.any():
        raise InputError(f"No place in {path} lies in {city.name}. Check its positions.")
    remarks = [f"{name!r} lies outside {city.name}, and is left out." for name in compress(found.names, ~inside)]
    return Sites(list(compress(found.names, inside)), xy[inside]), [
        *found.report.warnings,
        *found.report.losses(),
        *remarks,
    ]


def plan_new_posts(today: Scenario, count: int, candidates: Sites | None, trials: Trials) -> Answer:
    """One after the other, each the best beside those before it. Practice changes only to use them."""
    sites, today, chosen = candidates or _anywhere(today), _pinned(today), list[int]()
    if count > min(len(sites.names), MAX_DEPOTS - _SHORTLIST - today.city.depots):
        raise InputError(f"There is no room for {count} new posts among {len(sites.names)} candidates. Add fewer.")
    planned = baseline = reposting.reposted(today, trials)
    steps = [baseline]
    for _ in range(count):
        shortlist = _promising(planned, sites, chosen)
        offer = as_posted(_with_sites(planned, Sites([f"\0{each}" for each in shortlist], sites.xy[shortlist])))
        options = [
            reposting.option_using(offer.scenario, planned.city.depots + index) for index in range(len(shortlist))
        ]
        chosen.append(shortlist[trials.best(options, _SEARCH_CALLS / count, unqueued_s, proof=0)])
        site = Sites([_unused_name(sites.names[chosen[-1]], planned)], sites.xy[chosen[-1:]])
        planned = reposting.using(_with_sites(planned, site), [planned.city.depots])
        steps.append(planned)
    new, gain = range(today.city.depots, planned.city.depots), gain_of(trials, baseline, planned)
    fits = trials.across(list(map(unpaid, steps)), _RANKING_CALLS / max(6, len(steps)), unqueued_s)
    ranking = [(depot, change_of([each[index : index + 2] for each in fits])) for index, depot in enumerate(new)]
    names = _listed([planned.city.depot_names[depot] for depot in new]).replace(_NEW, f"a {_NEW.lower()}")
    headline = "No new post is recommended. " * (not gain.score.gains) + f"Opening {names} {in_words(gain.score)}."
    notes = reposting.notes_on(today, baseline, trials)
    return _answer(today, planned, headline, gain, ranking, dict.fromkeys(new, "new"), notes)


def plan_closures(today: Scenario, count: int, trials: Trials) -> Answer:
    """One after the other, each the cheapest given those before it.

    Whatever the crews can do without a depot, they can do with it too. So today gets any such posting that is better.
    """
    capacity, today, closed = today.city.depot_capacity, _pinned(today), list[int]()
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
    baseline = reposting.reposted(today, trials)
    alone = {depot: baseline.replace(closed=depot) for depot in opened if capacity[depot] <= spare}
    costs = trials.sample(list(map(as_posted, alone.values())), _SEARCH_CALLS / 2, unqueued_s).mean(axis=1)
    order, steps = [depot for _, depot in sorted(zip(costs.tolist(), alone, strict=True))], []
    for left in range(count - 1, -1, -1):
        field = [depot for depot in order if depot not in closed and _can_close(today, [*closed, depot], left, spare)]
        rivals = [baseline.replace(closed=[*closed, depot]) for depot in field[:_RIVALS]]
        best = trials.best(list(map(as_posted, rivals)), _SEARCH_CALLS / 2.5 / count, unqueued_s, proof=0)
        closed.append(field[best])
        steps.append(rivals[best])
    fits = trials.across(list(map(unpaid, [baseline, *alone.values()])), _RANKING_CALLS / (len(alone) + 1), unqueued_s)
    changes = (change_of([[each[0], each[index + 1]] for each in fits]) for index in range(len(alone)))
    ranked = sorted(zip(alone, changes, strict=True), key=lambda row: (row[0] not in closed, row[1].difference.mean))
    planned, todays = steps[-1], [baseline, *(each.replace(city=today.city) for each in steps)]
    baseline = todays[trials.best(list(map(as_posted, todays)), reposting.CHOICE_CALLS, unqueued_s)]
    if (gain := gain_of(trials, baseline, planned)).score.difference.verdict == "better" and baseline != todays[-1]:
        baseline, gain = todays[-1], gain_of(trials, todays[-1], planned)
    names = _listed([today.city.depot_names[depot] for depot in closed])
    headline = f"Closing {names} costs least: it {in_words(gain.score)}."
    ranking, notes = [(depot, _as_cost(each)) for depot, each in ranked], reposting.notes_on(today, baseline, trials)
    return _answer(today, planned, headline, gain, ranking, dict.fromkeys(closed, "closed"), notes)


def _as_cost(change: Change) -> Change:
    """Of a closure, against the better of today and the same posting with the depot left open."""
    (mean, ci95), span = change.difference, change.span
    ci95, span = (each and [max(0.0, value) for value in each] for each in (ci95, span))
    return change._replace(difference=Difference(max(0.0, mean or 0.0), ci95), span=span)


def _answer(
    today: Scenario,
    planned: Scenario,
    headline: str,
    gain: Gain,
    ranking: list[tuple[int, Change]],
    marks: dict[int, str],
    notes: list[str],
) -> Answer:
    city, areas = planned.city, areas_of(today)
    xy = city.cell_xy[city.depot_cell] if city.depot_xy is None else city.depot_xy
    rows: list[Sequence[object]] = [
        (
            city.depot_names[depot],
            {"new": "open", "closed": "close"}.get(marks.get(depot, ""), "keep"),
            *city.to_degrees(xy[depot]).round(5).tolist(),
            areas.names[areas.of_cell[city.depot_cell[depot]]],
            *(
                round(value or 0.0, 2)
                for value in (cost.difference.mean, *(cost.difference.ci95 or (0, 0)), *(cost.span or ()))
            ),
        )
        for depot, cost in ranking
    ]
    header = ("depot", "plan", "latitude", "longitude", "area", "change_s", "change_ci95_low_s", "change_ci95_high_s")
    spans = ("change_fits_low_s", "change_fits_high_s") if gain.score.span else ()
    details = {"adds": "new" in marks.values()}
    return Answer("sites", headline, planned, gain, (*header, *spans), rows, notes, marks, details)


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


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
