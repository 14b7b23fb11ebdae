"""The fleet's size, its posting and the depots' capacities."""

import math

import numpy as np

from erm_gym.building.findings import Findings
from erm_gym.building.options import BuildOptions
from erm_gym.errors import InputError
from erm_gym.records.sites import Sites
from erm_gym.scenario.limits import MAX_RESPONDERS
from erm_gym.scenario.scenario import Scenario

_USUAL_BUSY, _STRAINED_BUSY = 0.4, 0.7


def with_fleet(scenario: Scenario, depots: Sites, options: BuildOptions, findings: Findings) -> Scenario:
    """`scenario` comes with a responder at every depot."""
    posted = np.zeros(len(depots.names), np.int64) if depots.units is None else np.nan_to_num(depots.units).astype(int)
    known = depots.capacity if options.capacity is None else np.full(len(posted), float(options.capacity))
    responders = options.responders or int(posted.sum()) or _usual_fleet(scenario, known)
    if options.responders:
        findings.sources["responders"] = "Given by --responders."
    elif posted.any():
        findings.sources["responders"] = "The units posted in the depots' file."
    else:
        findings.sources["responders"] = (
            f"Assumed: about {_USUAL_BUSY:.0%} busy, if they fit. Give yours with --responders."
        )
    if not posted.any():
        findings.notes.append("No column of units, so the agent `current` stays at a computed placement, not at yours.")
    elif posted.sum() != responders:
        findings.warnings.append(
            f"The depots' file posts {posted.sum()} responders, not {responders}. The agent `current` adds the most "
            "useful, or leaves out the least useful."
        )
    capacity = _capacities(np.full(len(posted), np.nan) if known is None else known, posted, responders)
    for depot in np.flatnonzero(posted > capacity)[:1]:
        raise InputError(
            f"The depot {depots.names[depot]!r} has {posted[depot]} units but a capacity of {capacity[depot]}. "
            "Mend its row, or give a larger --capacity."
        )
    if known is None:
        findings.notes.append(f"Capacities are the least that fit: {capacity.sum()} places. --capacity sets them.")
    posting = np.repeat(np.arange(len(posted)), posted).tolist()
    return scenario.replace(responders=responders, capacity=capacity, posting=posting)


def busy_share(scenario: Scenario) -> float:
    """The work that calls bring over the fleet's time: at least this busy, since the nearest is not always free."""
    return float(scenario.city.mean_calls_per_hour.sum() * scenario.mean_job_s / 3600 / scenario.responders)


def load_warning(scenario: Scenario) -> str | None:
    busy, rates = busy_share(scenario), np.atleast_2d(scenario.city.calls_per_hour).sum(axis=1)
    peak = busy * rates.max() / rates.mean()
    if busy >= 1:
        return (
            f"The fleet cannot carry the load: the calls keep {busy * scenario.responders:.1f} responders busy and "
            f"there are {scenario.responders}, so the queue grows without end. Check --responders and --where."
        )
    if busy > _STRAINED_BUSY or peak >= 1:
        return f"The fleet can barely carry the load: {busy:.0%} busy, and {peak:.0%} at the peak. Calls will queue."
    return None


def _usual_fleet(scenario: Scenario, capacity: np.ndarray | None) -> int:
    places = MAX_RESPONDERS if capacity is None or np.isnan(capacity).any() else int(capacity.sum())
    return max(1, min(math.ceil(busy_share(scenario) * scenario.responders / _USUAL_BUSY), places, MAX_RESPONDERS))


def _capacities(known: np.ndarray, posted: np.ndarray, responders: int) -> np.ndarray:
    """Where it is unknown, the least that holds the depot's posting and lets the whole fleet fit."""
    for least in range(1, responders + 1):
        capacity = np.where(np.isnan(known), np.maximum(posted, least), known).astype(np.int64)
        if capacity.sum() >= responders:
            return capacity
    raise InputError(
        f"{responders} responders do not fit in the depots' {np.nansum(known):.0f} places. "
        "Use fewer --responders, or a larger --capacity."
    )
