"""The scenario as it is now: with the situation's fleet and closed depots, and the shifts that are yet to start."""

import functools
from typing import Any

import numpy as np

from erm_agents.advice.situation import MAX_ITEMS, Situation
from erm_gym import Event, InputError, Scenario, Shift
from erm_gym.compiled import DAY_S, HOUR_S, WEEK_S

_PLACED_WITH_CARE = 100  # responders; Greedy-Add for many more takes seconds


def live_scenario(scenario: Scenario, situation: Situation) -> Scenario:
    """Under shifts its fleet is at least the roster's, since those who are off duty stand for the crews to come."""
    working, closed = situation.working, frozenset(situation.closed_depots)
    places = int(np.delete(scenario.city.depot_capacity, list(closed)).sum())
    if max(len(working), 1) > places:
        raise InputError(
            f"{len(working)} responders do not fit in the {places} places of the open depots. "
            "Leave out those that are off duty, or raise the capacity: --env ID,capacity=2."
        )
    rostered = scenario.responders if scenario.shifts else 0
    if rostered > places:
        situation.warnings.append("The open depots are too few for the roster, so no crew is expected to start.")
        rostered = 0
    # Whoever is on shift beyond the roster must not take the vehicle of a crew that is yet to start.
    beyond = sum(not each.is_past_shift for each in working) - int((rostered_s(scenario, situation.week_s) > 0).sum())
    size = max(len(working), min(places, MAX_ITEMS, rostered + max(0, beyond)), 1)
    in_shifts = scenario.shifts or situation.event == Event.SHIFT or not working
    in_shifts = in_shifts or any(each.shift_left_s is not None for each in working)
    further: tuple[Shift, ...] = ()
    if in_shifts and size > rostered:
        # Only a shift can add to the fleet. This one changes at least six hours from now, beyond any agent's horizon.
        start = 0 if 6 <= situation.week_s % DAY_S / HOUR_S < 18 else 12
        types = [None] if rostered else list(dict.fromkeys(each.unit_type for each in scenario.shifts)) or [None]
        counts = np.bincount(np.arange(size - rostered) % len(types)).tolist()
        further = tuple(Shift(start, 24, count, unit_type=name) for count, name in zip(counts, types, strict=False))
    shifts = (tuple(scenario.shifts) if rostered else ()) + further
    if (size, shifts) == (scenario.responders, scenario.shifts) and not closed:
        return scenario
    return _changed(scenario, size, shifts, closed, places)


def rostered_s(scenario: Scenario, week_s: float) -> np.ndarray:
    """What is left of each of the week's shifts since its latest start; negative once it is over."""
    if not scenario.shifts:
        return np.empty(0)
    roster = scenario.world.roster
    return roster["length_s"] - (week_s - roster["start_s"]) % WEEK_S


@functools.lru_cache(maxsize=32)
def _changed(scenario: Scenario, size: int, shifts: tuple[Shift, ...], closed: frozenset[int], places: int) -> Scenario:
    """`places` is what stays open. Posts beyond that number are of no use to a fleet that fits in."""
    changes: dict[str, Any] = {"responders": size, "shifts": shifts, "failures": min(scenario.failures, size)}
    if size > max(scenario.responders, _PLACED_WITH_CARE):
        changes["posting"] = _near_the_usual(scenario, size)
    elif scenario.posting:
        changes["posting"] = scenario.posting[:places]
    if scenario.posting_table:
        changes |= {"night_hours": scenario.night_hours, "posting_relays": scenario.posting_relays}
        changes["posting_table"] = scenario.posting_table[:places]
        changes["night_table"] = scenario.night_table and scenario.night_table[:places]
    return scenario.replace(**changes, **({"closed": sorted(closed)} if closed else {}))


def _near_the_usual(scenario: Scenario, size: int) -> list[int]:
    """A placement that takes no search: a first place at the usual depots, then at the others, and so on."""
    capacity = scenario.city.depot_capacity
    depots = np.array(list(dict.fromkeys([*scenario.placement.tolist(), *range(len(capacity))])))
    places = np.nonzero(np.arange(size)[:, None] < capacity[depots])[1]
    return depots[places[:size]].tolist()
