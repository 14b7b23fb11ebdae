"""Sampled chains of calls, and what they cost when nobody moves: the search's default policy (paper 3.2)."""

import math

import numpy as np

from erm_gym.kernels.advance import effort_s, run_out
from erm_gym.kernels.choosing import give_call_orders
from erm_gym.kernels.codes import is_before_transport
from erm_gym.kernels.compiling import kernel
from erm_gym.kernels.demand import draw_next_call, schedule_call
from erm_gym.kernels.dispatch import answer
from erm_gym.kernels.draws import call_key, draw_call, fold
from erm_gym.kernels.intake import intake_s
from erm_gym.kernels.jobs import scene_of
from erm_gym.kernels.layout import CLOCK, LONG_AGO, NEVER, NOBODY, Present, Run, World
from erm_gym.kernels.legs import leg_turn, start_leg, week_offset_s
from erm_gym.kernels.orders import give_orders, scratch_size
from erm_gym.kernels.pool import copy_records, doubled
from erm_gym.kernels.records import new_calls, new_fleet, new_log, new_pool
from erm_gym.kernels.restore import restore_clock, restore_fleet, restore_queued, restore_run
from erm_gym.kernels.shifts import as_if_on_duty
from erm_gym.kernels.travel import depot_place, paced_drive_s


@kernel(allocates=True)
def sample_chains(world: World, present: Present, key: int, chains: int, horizon_s: float) -> tuple[np.ndarray, ...]:
    """The calls of all chains end to end, and the index at which each chain starts, with the total last."""
    calls, starts, size = new_calls(world, 256), np.zeros(chains + 1, np.int64), 0
    clocks = np.empty(1, CLOCK)
    for chain in range(chains):
        clock = clocks[0]
        restore_clock(world, present.clock[0], fold(key, chain), clock)
        clock.end_s = clock.time + horizon_s
        draw_next_call(world, clock)
        while clock.next_call_s < NEVER:
            if size == len(calls):
                calls = doubled(calls)
            draw_call(world, call_key(clock), clock.next_call_s, clock.next_cell, NOBODY, calls[size])
            size += clock.next_call_s + intake_s(world, calls[size]) >= clock.time  # or else it is known already
            clock.calls += 1
            draw_next_call(world, clock)
        starts[chain + 1] = size
    return calls[:size], starts


@kernel()
def _roll_out(world: World, fleet: np.ndarray, calls: np.ndarray, time: float, log_discount: float) -> float:
    cost_s = 0.0
    for call in calls:
        weight = math.exp(log_discount * max(0.0, call.time - time)) if log_discount else 1.0
        cost_s += weight * answer(world, fleet, call)
    return cost_s


@kernel(allocates=True)
def roll_out_actions(
    world: World,
    present: Present,
    actions: np.ndarray,
    calls: np.ndarray,
    starts: np.ndarray,
    key: int,
    log_discount: float,
) -> np.ndarray:
    """Response seconds, (actions, chains), of the waiting calls and each chain's. For a plain world."""
    size, time = len(present.fleet), present.clock[0].time
    costs = np.empty((len(actions), len(starts) - 1))
    root, fleet = new_fleet(world, size), new_fleet(world, size)
    queue, clocks = new_calls(world, len(present.queue)), np.empty(1, CLOCK)
    scratch = np.empty(scratch_size(size, len(world.depots)), np.int64)
    for chain in range(len(starts) - 1):
        chain_key = fold(key, chain)
        restore_clock(world, present.clock[0], chain_key, clocks[0])
        restore_fleet(world, present.fleet, time, chain_key, root)
        for index in range(len(queue)):
            restore_queued(world, present, chain_key, index, queue[index])
        for index in range(len(actions)):
            copy_records(root, fleet)
            give_orders(world, clocks[0], fleet, actions[index], scratch)
            costs[index, chain] = _roll_out(world, fleet, queue, time, log_discount)
            costs[index, chain] += _roll_out(world, fleet, calls[starts[chain] : starts[chain + 1]], time, log_discount)
    return costs


@kernel(allocates=True)
def run_actions(
    world: World,
    present: Present,
    actions: np.ndarray,
    calls: np.ndarray,
    starts: np.ndarray,
    key: int,
    log_discount: float,
) -> np.ndarray:
    """`roll_out_actions` under the rules of a real service, which take the clock. Moves and kilometres count too."""
    size, costs = len(present.fleet), np.empty((len(actions), len(starts) - 1))
    fleet, clocks, log = new_fleet(world, size), np.empty(1, CLOCK), new_log(world, 0)
    scratch = np.empty(scratch_size(size, len(world.depots)), np.int64)
    for chain in range(len(starts) - 1):
        given, clock = calls[starts[chain] : starts[chain + 1]].copy(), clocks[0]
        run = Run(clock, fleet, new_pool(world, size + len(present.queue) + len(given)), log, given)
        for index in range(len(actions)):
            restore_run(world, present, fold(key, chain), run)
            cost_s = clock.owed_s - clock.effort_s
            for waiting in present.queue:
                cost_s += world.priorities[waiting.priority].weight * (clock.time - waiting.time)
            clock.end_s, clock.log_discount, clock.whole_calls = NEVER, log_discount, True
            clock.replay_next, clock.replay_zero_s = 0, 0.0
            schedule_call(world, clock, given)
            give_orders(world, clock, fleet, actions[index], scratch)
            cost_s += give_call_orders(world, run, actions[index], scratch)
            cost_s += run_out(world, run)
            costs[index, chain] = cost_s + effort_s(world, clock, fleet, -LONG_AGO)  # with the drives still to come
    return costs


@kernel(allocates=True)
def seconds_to_depots(world: World, present: Present) -> np.ndarray:
    """(responders, depots). A busy responder starts from its call, or from the hospital once it is bound for one."""
    time, fleet = present.clock[0].time, new_fleet(world, len(present.fleet))
    restore_fleet(world, present.fleet, time, 0, fleet)
    seconds = np.empty((len(fleet), len(world.depots)))
    for index in range(len(fleet)):
        responder, seen = fleet[index], present.fleet[index]
        if is_before_transport(seen.status):
            start_leg(world, responder, scene_of(world, responder), responder.ready_s)
        as_if_on_duty(world, responder, time)
        free_s = max(time, responder.ready_s)
        turn, turn_s = leg_turn(world, responder, free_s)
        lag_s, week_s = turn_s - free_s, week_offset_s(world, responder) + turn_s
        for depot in range(len(world.depots)):
            seconds[index, depot] = lag_s + paced_drive_s(world, turn, depot_place(world, depot), week_s, 1.0)
    return seconds
