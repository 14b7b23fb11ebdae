"""What it costs to send a responder to a call, in seconds of a call of the mean weight."""

from typing import NamedTuple

import numpy as np

from erm_gym.compiled import (
    AVAILABLE,
    Call,
    Episode,
    Responder,
    World,
    count_available,
    expected_overtime_s,
    jitable,
    kernel,
    transports,
)

BY_AGE, NEAREST_CALL, BATCH = range(3)
_PER_SPARE = 0.8  # the factor on `time_price` for each responder that is to spare


class Terms(NamedTuple):
    """The settings of a dispatch rule. docs/baselines.md says what they mean."""

    margin_s: float = 0.0
    reserve: float = 0.0
    matching: float = BY_AGE
    wait_s: float = 1e6  # for which a call is left waiting
    coverage_s: float = 0.0  # for the loss of the whole city's coverage
    radius_s: float = 0.0
    preparedness_s: float = 0.0  # for the loss of all preparedness
    overtime_share: float = 0.0  # of the expected cost of overtime
    time_price: float = 0.0  # of a second of a shift, while no responder is to spare
    backup_s: float = 0.0  # for a responder that cannot transport the patient


class Service(NamedTuple):
    """What the terms need to know of a scenario. Cells without calls are left out."""

    job_s: float
    mean_weight: float
    shares: np.ndarray  # (cells,): of the calls
    travel_s: np.ndarray  # float32, (depots, cells)
    last_cover: np.ndarray  # (responders + 1,): what the last of so many responders adds to a cell's coverage


@jitable
def sending_s(world: World, episode: Episode, r: Responder, call: Call, terms: Terms, service: Service) -> float:
    """Beyond the drive: overtime, less the time of the shift that it saves, and a patient's wait for back-up."""
    price = terms.overtime_share * world.overtime_cost_s / service.mean_weight - time_price(episode, terms)
    backup_s = 0.0 if transports(world, r) else terms.backup_s * world.priorities[call.priority].transport_share
    return price * expected_overtime_s(r, episode.time, service.job_s) + backup_s


@jitable
def time_price(episode: Episode, terms: Terms) -> float:
    return terms.time_price * _PER_SPARE ** max(0, count_available(episode) - episode.queued)


@kernel(allocates=True)
def losses_s(episode: Episode, terms: Terms, service: Service) -> np.ndarray:
    """(responders,): the price of the coverage and preparedness that the city loses with each available one.

    Each counts at the depot that it is bound for. The losses are relative to their mean, as some responder must go.
    """
    fleet, cells, available = episode.fleet, len(service.shares), count_available(episode)
    losses = np.zeros(len(fleet))
    if available < 2 or terms.coverage_s + terms.preparedness_s == 0:
        return losses
    radius_s, covers, nearness = np.float32(terms.radius_s), np.zeros(cells, np.int32), np.zeros(cells, np.float32)
    for r in fleet:
        travel_s = service.travel_s[r.depot]
        for cell in range(cells * (r.phase == AVAILABLE)):
            covers[cell] += travel_s[cell] <= radius_s
            nearness[cell] += _nearness(travel_s[cell])
    at_stake, prepared = np.empty(cells), np.inf
    for cell in range(cells):
        at_stake[cell] = service.shares[cell] * service.last_cover[covers[cell]]
        prepared = min(prepared, nearness[cell] / service.shares[cell])
    mean_s = 0.0
    for index in range(len(fleet)):
        if fleet[index].phase == AVAILABLE:
            travel_s, uncovered, left = service.travel_s[fleet[index].depot], 0.0, prepared
            for cell in range(cells * (terms.coverage_s > 0)):
                uncovered += at_stake[cell] * (travel_s[cell] <= radius_s)
            for cell in range(cells * (terms.preparedness_s > 0)):
                left = min(left, (nearness[cell] - _nearness(travel_s[cell])) / service.shares[cell])
            losses[index] = terms.coverage_s * uncovered + terms.preparedness_s * (1 - left / prepared)
            mean_s += losses[index] / available
    for index in range(len(fleet)):
        losses[index] -= mean_s * (fleet[index].phase == AVAILABLE)
    return losses


@jitable
def _nearness(drive_s: np.float32) -> np.float32:
    """No cell is nearer than a minute, since calls fall all over it."""
    return np.float32(1) / max(drive_s, np.float32(60))
