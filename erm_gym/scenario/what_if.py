"""Changes to a scenario that take more than replacing one field."""

import dataclasses
import itertools
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from erm_gym.engine.placement import greedily_filled
from erm_gym.errors import InputError
from erm_gym.scenario.city import City
from erm_gym.scenario.duration import Duration
from erm_gym.scenario.priority import DURATIONS, STAGES, as_given
from erm_gym.scenario.settings import Settings
from erm_gym.scenario.shift import Shift, duty_by_hour, roster_of

TIMES = (*DURATIONS, "turnaround")
_BUSY = 0.15  # the chance that a responder is away, by which a depot is chosen for another

Table = Sequence[Sequence[int]]


def is_shift(value: Any) -> bool:
    """Whether it is text such as "+900" or "-60"."""
    return isinstance(value, str) and bool(re.fullmatch(r"[+-]\d+(\.\d*)?", value.strip()))


def shifting(scenario: Settings, changes: Mapping[str, Any]) -> dict[str, Any]:
    """`changes`, with each signed duration added to the scenario's, and to any priority's or hospital's own."""
    if not (seconds := {name: float(changes[name]) for name in TIMES if is_shift(changes.get(name))}):
        return dict(changes)

    def own(part: Any) -> dict[str, Any]:
        return {name: shifted(name, had, by_s) for name, by_s in seconds.items() if (had := getattr(part, name, None))}

    parts: dict[str, Any] = {"priorities": map(as_given, scenario.priorities), "hospitals": scenario.hospitals}
    kept = {key: [dataclasses.replace(each, **own(each)) for each in parts[key]] for key in parts - changes.keys()}
    changed = {**kept, **changes}
    for name, by_s in seconds.items():
        had = getattr(scenario, name)
        is_unused = kept.get("priorities") and all(getattr(each, name, None) for each in kept["priorities"])
        changed[name] = had if is_unused and had.mean_s + by_s <= 0 else shifted(name, had, by_s)
    return changed


def shifted(name: str, duration: Duration, by_s: float) -> Duration:
    """With another mean, and the same spread."""
    sd_s = duration.mean_s if duration.kind == "exponential" else duration.sd_s
    if duration.mean_s + by_s < 0 or (sd_s and duration.mean_s + by_s == 0):
        raise InputError(f"{name} has a mean of {duration.mean_s:g} s, so it cannot be {-by_s:g} s shorter.")
    return Duration(duration.mean_s + by_s, sd_s) if by_s else duration


def check_durations(scenario: Settings, options: Mapping[str, Any]) -> None:
    """A bare number in place of a duration that varies may be meant as a change, as a new mean or as a fixed time."""
    for name in (name for name in TIMES if isinstance(options.get(name), Real) and options[name] > 0):
        holders = scenario.call_classes if name in STAGES and "priorities" not in options else [scenario]
        if any(getattr(holder, name).kind != "fixed" for holder in holders):
            seconds = options[name]
            raise InputError(
                f"{name}={seconds} could be a change or a new value, and {name} varies from call to call. To add "
                f'{seconds} s, give {name}=+{seconds} (in Python, "+{seconds}"). For a fixed time, give '
                f'{name}={{"mean_s":{seconds}}}, and add "sd_s" for one that varies.'
            )


def overruled_by(scenario: Settings, options: Mapping[str, Any]) -> dict[str, Any]:
    """Priorities and hospitals without their own value of any stage that `options` set, so that it holds for all."""
    unset: dict[str, Any] = {name: None for name in STAGES if name in options and not is_shift(options[name])}
    changes: dict[str, Any] = {}
    if unset:
        changes["priorities"] = [dataclasses.replace(each, **unset) for each in scenario.priorities]
    if "handover" in unset:
        changes["hospitals"] = [dataclasses.replace(each, handover=None) for each in scenario.hospitals]
    return changes


def with_depots(city: City, names: Sequence[str], xy: np.ndarray, capacity: Sequence[int]) -> City:
    """The city with further depots at these places. Its regions stay as they are."""
    offsets = np.abs(city.cell_xy - np.reshape(xy, (-1, 1, 2)))
    cells = np.square(offsets).sum(axis=2).argmin(axis=1)
    for index in np.flatnonzero(offsets[np.arange(len(cells)), cells].max(axis=1) > city.cell_size_m)[:1]:
        raise InputError(f"{names[index]!r} lies outside {city.name}. Are its latitude and longitude swapped?")
    return dataclasses.replace(
        city,
        depot_cell=np.append(city.depot_cell, cells),
        depot_capacity=np.append(city.depot_capacity, capacity),
        depot_names=(*city.depot_names, *names),
        depot_xy=np.vstack([city.cell_xy[city.depot_cell] if city.depot_xy is None else city.depot_xy, xy]),
        _stored_regions=dict(city._regions),
    )


def closing(scenario: Settings, travel_s: np.ndarray, bases: np.ndarray, closed: Any) -> dict[str, Any]:
    """The changes that close a depot or a list of them. Whoever was posted there goes where that helps most."""
    city = scenario.city
    capacity = city.depot_capacity.copy()
    capacity[[city.depot_index(depot) for depot in (closed if isinstance(closed, list | tuple) else [closed])]] = 0
    if capacity.sum() < max(scenario.responders, len(scenario.posting or ()), len(scenario.posting_table or ())):
        raise InputError(
            f"The depots that stay open have {capacity.sum()} places, too few for the {scenario.responders} responders "
            "and their posts. Close fewer, or raise the others' capacity."
        )
    problem = travel_s, scenario.mean_cell_rates, capacity
    posting = np.array(scenario.posting or (), np.int64)
    kept = capacity[posting] > 0
    posting[~kept] = greedily_filled(*problem, len(posting), _BUSY, posting[kept])[kept.sum() :]
    return {
        "city": city.replace(depot_capacity=capacity),
        "posting": posting.tolist() or None,
        "shifts": _rebased(scenario.shifts, bases.copy(), *problem) if scenario.shifts else (),
        **tables_of(scenario, *problem),
    }


def _rebased(
    shifts: Sequence[Shift], bases: np.ndarray, travel_s: np.ndarray, rates: np.ndarray, capacity: np.ndarray
) -> list[Shift]:
    """A crew whose base is closed gets the one that helps most in the fullest hour of its shift."""
    on_duty, crews, rebased = duty_by_hour(roster_of(shifts)) > 0, itertools.count(), []
    for shift in shifts:
        own = list(itertools.islice(crews, shift.count))
        if shift.base is None or capacity[shift.base]:
            rebased.append(shift)
            continue
        beside = on_duty[:, (on_duty[own[0]] * on_duty.sum(axis=0)).argmax()]
        for crew in own:
            others = bases[beside & (capacity[bases] > 0)][: capacity.sum() - 1]
            bases[crew] = greedily_filled(travel_s, rates, capacity, len(others) + 1, _BUSY, others)[-1]
            rebased.append(dataclasses.replace(shift, count=1, base=int(bases[crew])))
    return rebased


def tables_of(
    scenario: Settings, travel_s: np.ndarray, rates: np.ndarray, capacity: np.ndarray, offered: Sequence[int] = ()
) -> dict[str, Any]:
    """The changes that fit the scenario's posting tables to `capacity`, and let them use the `offered` depots."""
    if not scenario.posting_table:
        return {}
    tables = {name: getattr(scenario, name) for name in ("posting_table", "night_table")}
    refitted = {name: rows and _refitted(rows, travel_s, rates, capacity, offered) for name, rows in tables.items()}
    return refitted | {"night_hours": scenario.night_hours, "posting_relays": scenario.posting_relays}


def _refitted(
    rows: Table, travel_s: np.ndarray, rates: np.ndarray, capacity: np.ndarray, offered: Sequence[int]
) -> Table:
    """Each row keeps what it can of the one before, so that a table that was nested stays so."""

    def counts(depots: Any) -> np.ndarray:
        return np.bincount(np.array(depots, np.int64), minlength=len(capacity))

    def listed(places: np.ndarray) -> np.ndarray:
        return np.repeat(np.arange(len(places)), places)

    refitted, held, stand_ins = [], counts([]), counts([])
    for size, row in enumerate(rows, 1):
        allowed = np.minimum(counts(row) + stand_ins + counts(offered), capacity)
        lacking = counts(greedily_filled(travel_s, rates, capacity, size, _BUSY, listed(allowed))) - allowed
        allowed, stand_ins = allowed + lacking, stand_ins + lacking
        held = counts(greedily_filled(travel_s, rates, allowed, size, _BUSY, listed(np.minimum(held, allowed))))
        refitted.append(listed(held).tolist())
    return refitted
