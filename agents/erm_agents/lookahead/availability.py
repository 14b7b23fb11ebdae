"""When and where each responder will be free, from the observable state."""

import numpy as np

from erm_gym.compiled import (
    OFF_DUTY,
    ON_BREAK,
    OUT_OF_SERVICE,
    PackedState,
    Responder,
    World,
    copy_record,
    first_start_after,
    is_on_job,
    jitable,
    kernel,
    make_available,
    new_responders,
    origin_of,
    project_fleet,
    stand_at,
    start_s,
)

_DRAWS = 32  # of the jobs' remainders, always with the same keys, so that the estimate adds no jitter


@kernel(allocates=True)
def availability(world: World, packed: PackedState, edges_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each responder and slice between `edges_s`: its likeliest leg, and the share of the slice that it is free."""
    time, size, slices = packed.clock[0].time, len(packed.fleet), len(edges_s) - 1
    fleets = new_responders(_DRAWS * size).reshape(_DRAWS, size)
    for draw in range(_DRAWS):
        project_fleet(world, packed.clock[0], packed.fleet, draw, fleets[draw])
    legs, free = new_responders(size * slices).reshape(size, slices), np.ones((size, slices), np.float32)
    for responder in range(size):
        for index in range(slices):
            copy_record(fleets[0, responder], legs[responder, index])
            status, begin_s, end_s = packed.fleet[responder].status, time + edges_s[index], time + edges_s[index + 1]
            if status in (OUT_OF_SERVICE, ON_BREAK):
                free[responder, index] = _share_after(fleets[0, responder].ready_s, begin_s, end_s)
            elif is_on_job(status):
                free[responder, index] = _summarise(world, fleets[:, responder], begin_s, end_s, legs[responder, index])
            free[responder, index] *= 1.0 - _share_after(fleets[0, responder].shift_end_s, begin_s, end_s)
    _add_starting(world, packed, edges_s, legs, free)
    return legs, free


@jitable
def _add_starting(world: World, packed: PackedState, edges_s: np.ndarray, legs: np.ndarray, free: np.ndarray) -> None:
    """Let those that are off duty stand for the next crews to start, at their bases."""
    if not len(world.roster):
        return
    clock = packed.clock[0]
    start = first_start_after(world, clock.week_offset_s, clock.time) - clock.starts_due
    for responder in range(len(legs)):
        if packed.fleet[responder].status == OFF_DUTY:
            time = max(clock.time, start_s(world, clock.week_offset_s, start))
            for index in range(free.shape[1]):
                stand_at(world, legs[responder, index], world.roster[start % len(world.roster)].base, time)
                free[responder, index] = _share_after(time - clock.time, edges_s[index], edges_s[index + 1])
            start += 1


@jitable
def _share_after(ready_s: float, begin_s: float, end_s: float) -> float:
    return min(1.0, max(0.0, (end_s - ready_s) / (end_s - begin_s)))


@jitable
def _summarise(world: World, draws: np.ndarray, begin_s: float, end_s: float, leg: Responder) -> float:
    """A job ends at the scene or at the hospital; take the likelier of the two, at its mean time."""
    first = other = first_s = other_s = 0.0
    other_draw = 0
    for draw in range(len(draws)):
        ready_s = draws[draw].ready_s
        share = _share_after(ready_s, begin_s, end_s)
        if draws[draw].from_cell == draws[0].from_cell:
            first, first_s = first + share, first_s + share * ready_s
        else:
            other, other_s, other_draw = other + share, other_s + share * ready_s, draw
    if first + other > 0:
        ready_s = first_s / first if first >= other else other_s / other
        make_available(world, leg, origin_of(draws[0 if first >= other else other_draw]), ready_s, ready_s)
    return (first + other) / len(draws)
