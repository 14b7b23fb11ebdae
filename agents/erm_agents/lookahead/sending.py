"""Whom `lookahead` sends: the cheapest matching of the open calls to responders, or to waiting.

A responder's time has a price, which rises as fewer are to spare. So in a queue the calls that are near go first. The
part of a job that falls after the shift costs overtime instead. The constants were chosen on training keys of the
dispatch ids.
"""

import numpy as np

from erm_gym import Model, Scenario
from erm_gym.compiled import (
    AVAILABLE,
    HOLD,
    NOBODY,
    ON_BREAK,
    OPEN_CALLS,
    SEND,
    Episode,
    Responder,
    World,
    copy_array,
    fit_call_orders,
    in_service,
    is_on_its_way,
    jitable,
    kernel,
    left_to_go_s,
    list_open,
    match,
    may_hold,
    may_send,
    pace_of,
    place_of,
    reach_s,
    restored,
    transports,
)

# Costs are in seconds of a call of the mean weight.
_BUSY, _FADING = 0.125, 0.8  # a responder's second when none is to spare; the factor for each that is
_CHANGE_S = 50.0  # the least gain for which a call changes its responder
_HOLD_S = 100.0  # and for which one waits while a responder is available
_FREES = 1.6  # how many jobs must end until one that waits is served
_MOST_APPROACH = 0.6  # of its mean, by which one that is under way is shorter than a new one
_IMPOSSIBLE_S = 1e9


class Sender:
    def __init__(self, scenario: Scenario) -> None:
        classes, rates = scenario.call_classes, scenario.mean_cell_rates
        some = np.searchsorted(rates.cumsum(), rates.sum() * (np.arange(50) + 0.5) / 50)
        between_s = float(scenario.travel_s(some[:, None], some).mean())
        weight = sum(each.share * each.weight for each in classes) or 1.0
        self._means = max(1.0, scenario.mean_job_s), between_s, float(weight)
        self._approach_s = np.array([each.approach.mean_s for each in classes], float)

    def __call__(self, model: Model) -> np.ndarray:
        world, packed = model.scenario.world, model.packed_state
        orders = _best_orders(world, restored(world, packed), self._approach_s, *self._means)
        return np.append(packed.fleet["depot"], orders)


@jitable
def _on_shift_s(responder: Responder, time: float, job_s: float) -> float:
    """How much of a job is expected to fall within the shift, if it lasts from half to one and a half times `job_s`."""
    left = min(1.5, (responder.shift_end_s - time) / job_s)
    return job_s * (left - max(0.0, left - 0.5) ** 2 / 2)


@jitable
def _drive_s(world: World, episode: Episode, r: Responder, slot: int, approach_s: np.ndarray) -> float:
    """To an open call. What its own responder has done of the delay and the approach counts for that one."""
    call, time = episode.pool[slot].call, episode.time
    if r.slot != slot:
        return reach_s(world, r, time, place_of(call), pace_of(world, r, call))
    left_s = left_to_go_s(world, r, time)
    return max(left_s, -world.priorities[call.priority].mean_delay_s - _MOST_APPROACH * approach_s[call.priority])


@kernel(allocates=True)
def _best_orders(
    world: World, episode: Episode, approach_s: np.ndarray, job_s: float, between_s: float, mean_weight: float
) -> np.ndarray:
    """`between_s` is the mean drive from one call to another, at the ordinary speed."""
    fleet, time, scratch = episode.fleet, episode.time, episode.scratch
    list_open(episode, scratch)
    calls, team, size, working, spare = 0, np.empty(len(fleet), np.int64), 0, 0, -episode.queued
    while calls < OPEN_CALLS and scratch[calls] != NOBODY:
        calls += 1
    for index in range(len(fleet)):
        r, team[size] = fleet[index], index
        shown = r.phase in (AVAILABLE, ON_BREAK)
        for place in range(calls):
            shown |= is_on_its_way(r) and r.slot == scratch[place]
        size, working, spare = size + shown, working + in_service(r, time), spare + (r.phase == AVAILABLE)
    price = _BUSY * _FADING ** max(0, spare)
    costs = np.full((calls, size + calls), _IMPOSSIBLE_S)
    for place in range(calls):
        slot = scratch[place]
        call, weight = episode.pool[slot].call, episode.pool[slot].weight / mean_weight
        stages = world.priorities[call.priority]
        later_s = stages.pace * between_s
        for member in range(size):
            r = fleet[team[member]]
            if may_send(world, episode, r, slot, 0):
                seconds = _drive_s(world, episode, r, slot, approach_s)
                on_shift_s = 0.0 if r.on_overtime else _on_shift_s(r, time, job_s)
                busy_s = (seconds + on_shift_s) * in_service(r, time) + (time - r.since_s) * (r.phase == ON_BREAK)
                late_s = (job_s - on_shift_s) * world.overtime_cost_s / mean_weight
                if not transports(world, r):  # most of its patients wait a second time
                    seconds += stages.transport_share * (stages.mean_delay_s + approach_s[call.priority] + later_s / 2)
                costs[place, member] = weight * seconds + price * busy_s + late_s - _CHANGE_S * (r.slot == slot)
        # A call that waits takes a later responder, for a whole job. Among equals the newer one waits.
        wait_s = weight * (_FREES * job_s / max(1, working) + later_s) + price * (later_s + job_s) - 1e-3 * place
        if spare >= 0:
            wait_s += _HOLD_S * _FADING**spare if may_hold(world, call, time) else _IMPOSSIBLE_S / 100
        costs[place, size + place] = wait_s
    orders, columns = np.zeros(OPEN_CALLS, np.int64), match(costs, True)
    for place in range(calls):
        orders[place] = SEND + team[columns[place]] if columns[place] < size else HOLD
    fit_call_orders(world, episode, orders)
    copy_array(scratch[OPEN_CALLS : 2 * OPEN_CALLS], orders)
    return orders
