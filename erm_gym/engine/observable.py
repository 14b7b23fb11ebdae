"""The observable state: all that a dispatcher could know. It is the only way from an episode to a drawn future.

`erm_gym.State` has the same fields under the same names, and says what each means.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from erm_gym.engine.codes import (
    DISPATCH,
    IN_TRANSIT,
    LONG_AGO,
    NOBODY,
    OUT_OF_SERVICE,
    RESPONDING,
    SERVICING,
    has_patient,
    is_on_job,
)
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.demand import hour_at, spike_size
from erm_gym.engine.drives import goal_of, lag_s, origin_of, position
from erm_gym.engine.episode import Episode, Responder
from erm_gym.engine.failures import today
from erm_gym.engine.phases import expected_arrival_s, status_of
from erm_gym.engine.records import Record
from erm_gym.engine.shifts import first_start_after
from erm_gym.engine.world import MAX_SPIKES, World

_Position = Annotated[np.ndarray, (np.float64, 2)]


class SeenClock(Record):
    time: float
    end_s: float
    week_offset_s: float
    timer_s: float
    event: int
    cause: int
    responder: int
    failed_today: bool
    starts_due: int
    spike_size: Annotated[np.ndarray, (np.float64, MAX_SPIKES)]


class SeenResponder(Record):
    depot: int
    status: int
    position: _Position
    since_s: float
    cell: int
    cell_s: float
    out_until_s: float
    rolling: bool
    priority: int
    ring_s: float
    call_xy: _Position
    hospital: int
    origin: _Position
    origin_cell: int
    origin_s: float
    crew: int
    shift_end_s: float
    on_overtime: bool
    unit_type: int
    breaks_done: int
    backup: bool


class SeenCall(Record):
    time: float
    cell: int
    priority: int
    xy: _Position
    backup: bool


class PackedState(NamedTuple):
    clock: Any  # SeenClock, (1,)
    fleet: Any  # SeenResponder, (responders,)
    queue: Any  # SeenCall, (waiting calls,), in the order of service


@jitable
def _describe_responder(world: World, r: Responder, time: float, seen: SeenResponder) -> None:
    status, seen.since_s = status_of(r, time)
    seen.position[0], seen.position[1] = position(world, r, time)
    seen.depot, seen.status, seen.crew, seen.shift_end_s = r.depot, status, r.crew, r.shift_end_s
    seen.out_until_s = r.out_until_s if r.out_until_s > time or status == OUT_OF_SERVICE else LONG_AGO
    seen.on_overtime, seen.unit_type, seen.breaks_done = r.on_overtime, r.unit_type, r.breaks_done
    seen.rolling = status != RESPONDING or time >= r.en_route_s
    seen.cell, seen.priority, seen.hospital = NOBODY, NOBODY, r.job.hospital if has_patient(status) else NOBODY
    if is_on_job(status):
        seen.cell, seen.priority, seen.ring_s = r.job.cell, r.job.priority, r.job.time
        seen.call_xy[0], seen.call_xy[1] = r.job.x, r.job.y
    if status == RESPONDING:
        seen.origin[0], seen.origin[1], seen.origin_cell = origin_of(r)
        seen.origin_s, seen.cell_s = r.depart_s if seen.rolling else time + lag_s(r), expected_arrival_s(world, r, time)
    elif r.phase == OUT_OF_SERVICE or status == IN_TRANSIT:
        seen.origin[0], seen.origin[1] = seen.position[0], seen.position[1]
        if world.on_table:
            seen.origin[0], seen.origin[1], seen.origin_cell = origin_of(r)
            seen.cell, seen.cell_s = r.from_cell, r.depart_s
    elif status != SERVICING:
        seen.origin[0], seen.origin[1], seen.origin_cell = goal_of(r)
    seen.origin_cell *= world.on_table  # straight lines go by the metres alone


@kernel(fixed_types=True)
def describe(world: World, episode: Episode, packed: PackedState) -> None:
    """Fill in `packed`, which must begin as zeros."""
    seen, time, hour = packed.clock[0], episode.time, hour_at(episode, episode.time)
    seen.time, seen.end_s, seen.week_offset_s, seen.timer_s = (
        time,
        episode.end_s,
        episode.week_offset_s,
        episode.timer_s,
    )
    seen.event, seen.responder = episode.event, episode.responder
    seen.cause = episode.cause if episode.event == DISPATCH else 0
    seen.failed_today = episode.failure_day > today(episode)
    seen.starts_due = first_start_after(world, episode.week_offset_s, time) - episode.next_start
    for index in range(len(world.spikes)):
        seen.spike_size[index] = spike_size(world, episode, index, hour, hour)
    for index in range(len(episode.fleet)):
        r = episode.fleet[index]
        _describe_responder(world, r, time, packed.fleet[index])
        packed.fleet[index].backup = r.phase == RESPONDING and r.slot != NOBODY and episode.pool[r.slot].backup
    slot = episode.queue_head
    for waiting in packed.queue:
        call, waiting.backup, slot = episode.pool[slot].call, episode.pool[slot].backup, episode.pool[slot].next
        waiting.time, waiting.cell, waiting.priority = call.time, call.cell, call.priority
        waiting.xy[0], waiting.xy[1] = call.x, call.y


def packed_state_of(world: World, episode: Episode) -> PackedState:
    packed = PackedState(SeenClock.zeros(1), SeenResponder.zeros(episode.lengths[0]), SeenCall.zeros(episode.queued))
    describe(world, episode, packed)
    return packed
