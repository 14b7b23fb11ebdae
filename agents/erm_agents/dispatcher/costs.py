"""The cheapest matching of the open calls to responders, or to waiting, at learned costs.

A cost is in seconds of a call of the mean weight. It is the weighted drive and the price of the expected overtime,
which are known, plus a weighted sum of *terms*. The terms' coefficients are linear in the *pressures* on the fleet, and
the matrix of that map is all that is learned.
"""

import math

import numpy as np

from erm_agents.dispatcher.context import Context
from erm_gym.compiled import (
    AVAILABLE,
    HOLD,
    HOUR_S,
    NOBODY,
    ON_BREAK,
    OPEN_CALLS,
    SEND,
    WEEK_HOURS,
    Episode,
    Responder,
    World,
    copy_array,
    drives_s,
    expected_overtime_s,
    fit_call_orders,
    free_drive_s,
    goal_of,
    in_service,
    is_on_its_way,
    is_qualified,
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
    traffic_at,
    transports,
    turning_point,
)

PRESSURES = ("always", "few to spare", "busy hour", "queue")
SEND_TERMS = (
    *("drive", "job after the shift", "nearest lost", "second nearest lost", "own call", "progress"),
    *("back-up", "break lost", "narrow type", "on the move", "overtime", "own call's delay"),
)
WAIT_TERMS = (
    *("first relief", "weighted later drive", "later drive", "next free", "ahead", "age", "job", "waiting"),
    "weighted waiting",
)
TERMS = (*SEND_TERMS, *WAIT_TERMS)
_FIRST_WAIT = len(SEND_TERMS)
_GAP_S = 600.0  # a gap in the cover is valued as if it lasted this long; how long it does is learned
_IMPOSSIBLE_S = 1e9


@kernel(allocates=True)
def _cover_values(world: World, context: Context, episode: Episode, team: np.ndarray) -> np.ndarray:
    """(team, 2): the seconds by which each, if available, shortens the mean nearest and second nearest drive."""
    time, points = episode.time, len(context.points.x)
    rows, ranking = np.empty((len(team), points), np.float32), np.empty((3, points), np.float32)
    first, second, third, values = ranking[0], ranking[1], ranking[2], np.zeros((len(team), 2))
    ranking.fill(2 * context.far_s)
    for member in range(len(team)):
        r, row = episode.fleet[team[member]], rows[member]
        turn, turn_s = turning_point(world, r, time)
        drives_s(world, turn, context.points, episode.week_offset_s + time, turn_s - time + 1e-3 * member, row)
        for point in range(points if r.phase == AVAILABLE else 0):
            a, b, new = first[point], second[point], row[point]
            first[point], second[point], third[point] = min(a, new), min(b, max(a, new)), min(third[point], max(b, new))
    for member in range(len(team)):
        row, ranked = rows[member], episode.fleet[team[member]].phase == AVAILABLE
        nearest = backup = np.int64(0)
        for point in range(points):  # in whole seconds, whose sum can use vector instructions
            own, a, b = row[point], first[point], second[point]
            a, b = (b if own <= a else a, third[point] if own <= b else b) if ranked else (a, b)  # of the others
            nearest, backup = nearest + np.int32(a - min(a, own)), backup + np.int32(b - min(b, max(a, own)))
        values[member, 0], values[member, 1] = nearest / points, backup / points
    return values


@jitable
def _send_cost_s(
    world: World, context: Context, episode: Episode, r: Responder, slot: int, lost_s: np.ndarray, by: np.ndarray
) -> float:
    """`lost_s` is its row of the cover's values, and `by` has the terms' coefficients."""
    call, time = episode.pool[slot].call, episode.time
    weight = world.priorities[call.priority].weight / context.weight
    is_own, served = r.slot == slot, context.served[r.unit_type]
    if is_own:  # another would begin the delay anew
        drive_s = left_to_go_s(world, r, time) - (time - r.since_s) * (time < r.en_route_s)
    else:
        drive_s = reach_s(world, r, time, place_of(call), pace_of(world, r, call))
    late_s = expected_overtime_s(r, time, max(1.0, context.jobs_s[call.priority] + drive_s))
    overtime_s = late_s * world.overtime_cost_s / context.weight
    stays = in_service(r, time) * min(1.0, max(0.0, r.shift_end_s - time) / _GAP_S)
    terms = (
        drive_s * stays / 4,
        late_s / 15,
        lost_s[0] * stays * served,
        lost_s[1] * stays * served / 3,
        is_own * context.hop_s / 4,
        weight * max(0.0, -drive_s) / 3,
        0.0 if transports(world, r) else weight * context.backup_s[call.priority],
        (time - r.since_s) * (r.phase == ON_BREAK) / 8,
        (1 - served) * context.job_s / 20,
        (r.phase == AVAILABLE and r.arrive_s > time) * context.hop_s / 6,
        overtime_s / 3,
        is_own * weight * world.priorities[call.priority].mean_delay_s / 3,
    )
    cost_s = weight * drive_s + overtime_s
    for index in range(len(terms)):
        cost_s += by[index] * terms[index]
    return cost_s


@jitable
def _relief_s(world: World, context: Context, episode: Episode, slot: int) -> tuple[float, float, float]:
    """For a call that waits: the mean time until a responder is free, that one's drive, and the least sum of the two.

    The least is reached by passing up those that come free too far away, as in a problem of optimal stopping.
    """
    entry, fleet, time, away_s = episode.pool[slot], episode.fleet, episode.time, episode.ranks
    slowness, best_s, next_s, later_s = traffic_at(world, episode.week_offset_s + time), np.inf, 0.0, 0.0
    for index in range(len(fleet)):
        r, away_s[index] = fleet[index], np.inf
        if context.return_rates[r.phase] and in_service(r, time) and is_qualified(world, r, entry.call, entry.backup):
            away_s[index] = free_drive_s(world, goal_of(r), place_of(entry.call)) * pace_of(world, r, entry.call)
    for turn in range(3):
        rate = 1 / context.job_s  # so that somebody comes in the end
        total = rate * context.pace * context.far_s
        for index in range(len(fleet)):
            if away_s[index] * slowness < best_s:
                own = context.return_rates[fleet[index].phase]
                rate, total = rate + own, total + own * away_s[index] * slowness
        best_s = (1 + total) / rate
        next_s, later_s = (next_s, later_s) if turn else (1 / rate, total / rate)
    return next_s, later_s, best_s


@jitable
def _wait_cost_s(world: World, context: Context, episode: Episode, slot: int, ahead: int, by: np.ndarray) -> float:
    """`ahead` other calls are before it in the queue."""
    call = episode.pool[slot].call
    weight = world.priorities[call.priority].weight / context.weight
    next_s, later_s, best_s = _relief_s(world, context, episode, slot)
    terms = (
        weight * best_s / 3,
        weight * later_s / 3,
        later_s / 4,
        weight * next_s / 3,
        weight * min(ahead, 4) * next_s / 6,
        min(1.0, (episode.time - call.time) / world.priorities[call.priority].max_wait_s) * context.hop_s,
        (context.jobs_s[call.priority] - context.job_s) / 10,
        context.hop_s / 2,
        weight * context.pace * context.far_s / 3,
    )
    cost_s = weight * best_s
    for index in range(len(terms)):
        cost_s += by[_FIRST_WAIT + index] * terms[index]
    return cost_s


@kernel(allocates=True, fixed_types=True)
def cheapest_orders(context: Context, weights: np.ndarray, world: World, episode: Episode, orders: np.ndarray) -> None:
    """`weights` is float64, (TERMS, PRESSURES)."""
    fleet, time, listed = episode.fleet, episode.time, episode.scratch
    list_open(episode, listed)
    calls, team, size, working, spare = 0, np.empty(len(fleet), np.int64), 0, 0, -episode.queued
    while calls < OPEN_CALLS and listed[calls] != NOBODY:
        calls += 1
    for index in range(len(fleet)):
        r, team[size] = fleet[index], index
        shown = r.phase in (AVAILABLE, ON_BREAK)
        for place in range(calls):
            shown |= is_on_its_way(r) and r.slot == listed[place]
        size, working, spare = size + shown, working + in_service(r, time), spare + (r.phase == AVAILABLE)
    rate = context.calls_per_s[math.floor((episode.week_offset_s + time) / HOUR_S) % WEEK_HOURS]
    load = rate * context.job_s
    few = math.exp(-max(0, spare) / math.sqrt(1 + load))
    busy, by = few * 3 * (min(1.2, load / max(1, working)) - 0.65), np.empty(len(weights))
    for term in range(len(by)):
        row = weights[term]
        by[term] = row[0] + row[1] * few + row[2] * busy + row[3] * (spare < 0)
    lost_s, costs, ahead = _cover_values(world, context, episode, team[:size]), np.empty((calls, size + calls)), 0
    for member in range(size):
        for depth in range(2):
            lost_s[member, depth] *= min(3.0, rate * _GAP_S) * context.pace
    costs.fill(_IMPOSSIBLE_S)
    for place in range(calls):
        slot, is_waiting = listed[place], True
        for member in range(size):
            r = fleet[team[member]]
            is_waiting &= r.slot != slot
            if may_send(world, episode, r, slot, 0):
                costs[place, member] = _send_cost_s(world, context, episode, r, slot, lost_s[member], by)
        if spare >= 0 and not may_hold(world, episode.pool[slot].call, time):
            costs[place, size + place] = _IMPOSSIBLE_S / 100 - place
        else:  # among equals the newer one waits
            costs[place, size + place] = _wait_cost_s(world, context, episode, slot, ahead, by) - 1e-3 * place
        ahead += is_waiting
    orders.fill(0)
    for place, column in enumerate(match(costs, True)):
        orders[place] = SEND + team[column] if column < size else HOLD
    fit_call_orders(world, episode, orders)
    copy_array(listed[OPEN_CALLS : 2 * OPEN_CALLS], orders)
