"""Choosing a responder for a call, and sending it (paper 4.4)."""

import numpy as np

from erm_gym.kernels.compiling import inlined
from erm_gym.kernels.layout import FREE, NEVER, NOBODY, Record, World
from erm_gym.kernels.travel import leg_position, reach_s, remoteness, remoteness_s, start_leg

TIE_S = 1e-3


@inlined
def choose_responder(world: World, fleet: np.ndarray, cell: int, time: float) -> int:
    """The available responder that would arrive first, or NOBODY. Within a millisecond of it the lowest index wins."""
    chosen, best, second = NOBODY, NEVER, NEVER
    for index in range(len(fleet)):
        far = remoteness(world, fleet[index], cell, time)
        # Written without branches, which the processor would guess wrong several times a call.
        chosen = max(chosen, index | -int(far >= best))
        second = min(second, max(far, best))
        best = min(best, far)
    limit_s = remoteness_s(world, best) + TIE_S
    if remoteness_s(world, second) <= limit_s:
        for index in range(chosen):
            if remoteness_s(world, remoteness(world, fleet[index], cell, time)) <= limit_s:
                return index
    return chosen


@inlined
def finish_job(world: World, responder: Record, handover_s: float) -> None:
    """Lay out what follows `leave_s`: the hospital, unless `handover_s` is negative, and then the leg."""
    scene = world.cells[responder.call_cell]
    if handover_s < 0.0:
        responder.hospital_s, responder.done_s = NEVER, responder.leave_s
    else:
        responder.hospital_s = responder.leave_s + scene.hospital_s
        responder.done_s = responder.hospital_s + handover_s
    responder.ready_s, responder.pending = responder.done_s, FREE
    start_leg(world, responder, responder.call_cell if handover_s < 0.0 else scene.hospital, responder.done_s)


@inlined
def dispatch(world: World, responder: Record, call: Record, time: float) -> float:
    """Send an available responder to `call`. Returns the seconds from `time` to its arrival."""
    seconds = call.delay_s + reach_s(world, responder, call.cell, time)
    responder.start_x, responder.start_y = leg_position(world, responder, time)
    responder.call_cell = call.cell
    responder.since_s = time
    responder.roll_s = time + call.delay_s
    responder.scene_s = time + seconds
    responder.leave_s = responder.scene_s + call.scene_s
    finish_job(world, responder, call.handover_s)
    return seconds


@inlined
def first_ready(fleet: np.ndarray) -> int:
    first = 0
    for index in range(1, len(fleet)):
        if fleet[index].ready_s < fleet[first].ready_s:
            first = index
    return first


@inlined
def answer(world: World, fleet: np.ndarray, call: Record) -> float:
    """A call's response time when calls are answered in order, which needs no queue: whoever is ready first goes."""
    time = call.time
    chosen = choose_responder(world, fleet, call.cell, time)
    if chosen == NOBODY:
        chosen = first_ready(fleet)
        time = fleet[chosen].ready_s
    return time - call.time + dispatch(world, fleet[chosen], call, time)
