"""The fleet's size, its posting and the depots' capacities."""

import math
from typing import Any

import numpy as np

from erm_benchmarks.building.inputs import Inputs
from erm_gym import InputError, Scenario
from erm_gym.scenario.limits import MAX_RESPONDERS
from erm_gym.scenario.workload import overload_of

_USUAL_BUSY, _STRAINED_BUSY = 0.4, 0.7


def with_fleet(scenario: Scenario, inputs: Inputs) -> Scenario:
    """The scenario with its fleet, posting and capacities. It comes in with one responder at every depot."""
    options, findings, (posted, known) = inputs.options, inputs.findings, _posted_and_capacity(inputs)
    responders = options.responders or int(posted.sum()) or _usual_fleet(scenario, known)
    if options.responders:
        findings.sources["responders"] = "Given by --responders."
    elif posted.any():
        findings.sources["responders"] = "The units posted in the depots' file."
    else:
        findings.sources["responders"] = (
            f"Assumed: about {_USUAL_BUSY:.0%} busy, if they fit. Give yours with --responders."
        )
    if not posted.any() and options.preset != "service":
        findings.notes.append("No column of units, so the agent `current` stays at a computed placement, not at yours.")
    return scenario.replace(responders=responders, **places_for(responders, inputs))


def places_for(responders: int, inputs: Inputs, based: np.ndarray | None = None) -> dict[str, Any]:
    """The settings of capacity and posting for this fleet.

    Under shifts, `based` has for each depot the most crews that are based there at once.
    """
    findings, (posted, known) = inputs.findings, _posted_and_capacity(inputs)
    if posted.any() and posted.sum() != responders:
        findings.warnings.append(
            f"The depots' file posts {posted.sum()} responders, not {responders}. The agent `current` adds the most "
            "useful, or leaves out the least useful."
        )
    held = posted if based is None else np.maximum(posted, based)
    capacity = _capacities(known, held, responders)
    if capacity is None:
        subject, fewer = ("", "--responders") if based is None else ("The shifts' ", "crews at once")
        raise InputError(
            f"{subject}{responders} responders do not fit in the depots' {known.sum():.0f} places. "
            f"Use fewer {fewer}, or a larger --capacity."
        )
    for depot in np.flatnonzero(held > capacity)[:1]:
        raise InputError(
            f"The depot {inputs.depots.names[depot]!r} has {held[depot]} units but a capacity of {capacity[depot]}. "
            "Mend its row, or give a larger --capacity."
        )
    if np.isnan(known).all():
        findings.notes.append(f"Capacities are the least that fit: {capacity.sum()} places. --capacity sets them.")
    return {"capacity": capacity, "posting": np.repeat(np.arange(len(posted)), posted).tolist()}


def busy_share(scenario: Scenario) -> float:
    """The least share of its time that the fleet is busy. It is more when the nearest responder is not free."""
    return float(scenario.calls_per_hour * scenario.mean_job_s / 3600 / scenario.on_duty.mean())


def check_load(scenario: Scenario) -> None:
    if cause := overload_of(scenario):
        fleet = "the whole roster with --shifts FILE" if scenario.shifts else "the whole fleet with --responders N"
        raise InputError(
            f"The service cannot keep up: {cause}. Give {fleet}, or keep only the calls that it answers with --where."
        )


def load_warning(scenario: Scenario) -> str | None:
    busy, rates = busy_share(scenario), np.atleast_2d(scenario.city.calls_per_hour).sum(axis=1)
    peak = busy * rates.max() / rates.mean()
    if (busy > _STRAINED_BUSY or peak >= 1) and not scenario.shifts:
        return f"The fleet can barely carry the load: {busy:.0%} busy, and {peak:.0%} at the peak. Calls will queue."
    return None


def _posted_and_capacity(inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
    """Each depot's posted responders, and its capacity, which is NaN if nobody gave one."""
    depots, given = inputs.depots, inputs.options.capacity
    return np.nan_to_num(depots.units).astype(int), np.full_like(depots.capacity, given) if given else depots.capacity


def _usual_fleet(scenario: Scenario, capacity: np.ndarray) -> int:
    places = MAX_RESPONDERS if np.isnan(capacity).any() else int(capacity.sum())
    return max(1, min(math.ceil(busy_share(scenario) * scenario.responders / _USUAL_BUSY), places, MAX_RESPONDERS))


def _capacities(known: np.ndarray, posted: np.ndarray, responders: int) -> np.ndarray | None:
    """Each depot's capacity. An unknown one is the least that holds its posting and lets the whole fleet fit."""
    for least in range(1, responders + 1):
        capacity = np.where(np.isnan(known), np.maximum(posted, least), known).astype(np.int64)
        if capacity.sum() >= responders:
            return capacity
    return None
