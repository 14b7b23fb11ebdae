"""Sampled chains of calls, and what they cost when nobody moves: the search's default policy (paper 3.2)."""

import math

import numpy as np

from erm_gym.kernels.advance import advance, begin
from erm_gym.kernels.codes import END, is_before_transport
from erm_gym.kernels.compiling import kernel
from erm_gym.kernels.demand import draw_next_call
from erm_gym.kernels.dispatch import answer
from erm_gym.kernels.draws import CALL_TIMES, draw_call, fold
from erm_gym.kernels.layout import (
    CALL_RECORD,
    CLOCK,
    LOG_ROW,
    NEVER,
    RECORDED_CALL,
    RESPONDER,
    SLOT,
    Present,
    Run,
    World,
)
from erm_gym.kernels.legs import leg_turn, start_leg
from erm_gym.kernels.orders import give_orders, scratch_size
from erm_gym.kernels.pool import copy_records, is_cramped
from erm_gym.kernels.restore import restore_clock, restore_fleet, restore_queued
from erm_gym.kernels.travel import centre, depot_place, drive_s


@kernel(allocates=True)
def _doubled(records: np.ndarray) -> np.ndarray:
    larger = np.empty(2 * len(records), records.dtype)
    copy_records(records, larger)
    return larger


@kernel(allocates=True)
def sample_chains(world: World, present: Present, key: int, chains: int, horizon_s: float) -> tuple[np.ndarray, ...]:
    """The calls of all chains end to end, and the index at which each chain starts, with the total last."""
    calls, starts, size = np.empty(256, CALL_RECORD), np.zeros(chains + 1, np.int64), 0
    clocks = np.empty(1, CLOCK)
    for chain in range(chains):
        clock = clocks[0]
        restore_clock(world, present.clock[0], fold(key, chain), clock)
        clock.end_s = clock.time + horizon_s
        draw_next_call(world, clock)
        while clock.next_call_s < NEVER:
            if size == len(calls):
                calls = _doubled(calls)
            call_key = fold(fold(clock.key, CALL_TIMES), size - starts[chain])
            draw_call(world, call_key, clock.next_call_s, clock.next_cell, calls[size])
            size += 1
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
    """Response seconds, (actions, chains), of the waiting calls and each chain's. No further failure happens."""
    size, time = len(present.fleet), present.clock[0].time
    costs = np.empty((len(actions), len(starts) - 1))
    root, fleet = np.empty(size, RESPONDER), np.empty(size, RESPONDER)
    queue, clocks = np.empty(len(present.queue), CALL_RECORD), np.empty(1, CLOCK)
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
def run_placement(world: World, placement: np.ndarray, key: int) -> tuple[float, int]:
    """Total response seconds and calls of a whole episode, failures included, in which nobody moves."""
    clocks, fleet, pool = np.empty(1, CLOCK), np.empty(len(placement), RESPONDER), np.empty(2 * len(placement), SLOT)
    log, replay, clock = np.empty(0, LOG_ROW), np.empty(0, RECORDED_CALL), clocks[0]
    begin(world, clock, fleet, replay, placement, key, 0.0)
    cost_s = 0.0
    while clock.event != END:
        run = Run(clock, fleet, pool, log, replay)
        while clock.event != END and not is_cramped(run):
            cost_s += advance(world, run)
        pool = _doubled(pool)
    return cost_s, clocks[0].calls


@kernel(allocates=True)
def seconds_to_depots(world: World, present: Present) -> np.ndarray:
    """(responders, depots). A busy responder starts from its call, or from the hospital once it is bound for one."""
    time, fleet = present.clock[0].time, np.empty(len(present.fleet), RESPONDER)
    restore_fleet(world, present.fleet, time, 0, fleet)
    seconds = np.empty((len(fleet), len(world.depots)))
    for index in range(len(fleet)):
        responder, seen = fleet[index], present.fleet[index]
        if is_before_transport(seen.status):
            start_leg(world, responder, centre(world, seen.cell), responder.ready_s)
        free_s = max(time, responder.ready_s)
        turn, turn_s = leg_turn(world, responder, free_s)
        for depot in range(len(world.depots)):
            seconds[index, depot] = turn_s - free_s + drive_s(world, turn, depot_place(world, depot), turn_s)
    return seconds
