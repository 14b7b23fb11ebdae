"""All that changes during an episode, its future included. Times are seconds since it began."""

from typing import Annotated, Any

import numpy as np

from erm_gym.engine.codes import COST_PARTS, LONG_AGO, NEVER, NOBODY, OPEN_CALLS, PHASES, START
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.records import Array, Record, copy_array
from erm_gym.engine.structs import Floats, Ints, Variables, memory_of
from erm_gym.engine.world import MAX_SPIKES, World


class Call(Record):
    """All that chance decides about a call."""

    time: float  # when it is received
    cell: int
    delay_s: float
    scene_s: float
    handover_s: float  # negative for one that ends on the scene
    priority: int
    hospital: int
    x: float
    y: float
    intake_s: float
    approach_s: float
    turnaround_s: float


RECORDED_CALL = np.dtype([("time", np.float64), ("cell", np.int64)])  # the least that a record gives of one


class Responder(Record):
    """What every call asks of each responder comes first, so that it shares a cache line."""

    phase: int
    next_s: float  # when the phase ends; NEVER while it waits for another, or has no break ahead
    ready_s: float  # since when it is available; NEVER while it is not
    depot: int
    # Its latest drive, to a call, a hospital or its depot. Once that is over, it stands at the goal.
    arrive_s: float
    to_x: float
    to_y: float
    to_cell: int
    depart_s: float  # on a table, it may first have to finish the hop that it was on
    from_x: float
    from_y: float
    from_cell: int  # meaningless in the middle of a straight line
    pace: float
    week_offset_s: float  # the episode's, since traffic goes by the hour of the week
    passed_cell: int  # on a table, the hop on which it was last looked for, to go on from there
    passed_s: float
    next_cell: int
    next_cell_s: float
    since_s: float  # when the phase began, or it last changed course
    start_x: float  # where it was then
    start_y: float
    # Its duty
    crew: int  # NOBODY after its shift, when it holds no place at a depot
    shift_end_s: float
    out_until_s: float
    on_overtime: bool  # whether its job has outlasted the shift of the crew that does it
    unit_type: int  # of that crew
    breaks_done: int  # in this shift
    break_due_s: float  # of the next, or NEVER
    # Its job
    slot: int  # of its call in the pool, or NOBODY
    dispatched_s: float
    en_route_s: float  # when the delay ends
    last_phase: int
    job: Call
    needs_backup: bool  # whether it will find a patient whom it cannot transport


class Slot(Record):
    """A place in the pool, which holds a call from its receipt until its job is done."""

    call: Call
    id: int  # counts the episode's calls; below 0 for those that a clone inherits
    rank: float  # the queue is in order of this, and then of `id`
    weight: float  # of each of its seconds
    next: int  # the slot behind it in the queue, among the incoming calls, or among the free slots
    row: int  # in the log, or NOBODY
    kept: bool  # from the rule, between an agent's order and the rule's turn
    backup: bool  # whether a responder has reached it, and it now needs one that transports


class ShownRow(Record):
    """What `env.call_log()` shows."""

    time: float
    cell: int
    responder: int
    response_s: float
    queued_s: float
    in_outage: bool
    priority: Annotated[int, np.int32]
    unit_type: int
    hospital_wait_s: float
    backup_wait_s: float  # NaN while no back-up is on its way


class LogRow(ShownRow):
    """With the clocks of the job, as a dispatch export has them."""

    id: int
    crew: int
    approach_s: float
    transported: bool
    dispatched_s: float
    en_route_s: float
    ends_s: Annotated[np.ndarray, (np.float64, PHASES)]  # of each phase that is over; 0 for one that was skipped


class Episode(Variables):
    fleet: Array[Responder]
    scratch: Ints
    ranks: Floats  # scratch as well
    pool: Array[Slot]  # longer than the fleet and the queue together
    log: Array[LogRow]  # calls beyond its end are not logged

    key: int  # fixes every draw
    time: float
    end_s: float  # no call is received from then on
    stop_s: float  # `end_s`, or NEVER while the last calls are served
    week_offset_s: float  # from Monday 00:00 to time 0
    resumed_s: float = LONG_AGO  # when a clone or a rollout began, or the warm-up ended
    scored_from_s: float = (
        LONG_AGO  # a call that is received earlier is the warm-up's: it costs nothing, and has no row
    )
    log_discount: float  # per second, in a rollout
    unobserved: bool  # then a phase that concerns nobody else need not wait for the clock
    # The latest epoch
    event: int = START
    cause: int  # at a DISPATCH epoch, the event that it interrupts
    responder: int = NOBODY
    # The next events, beside the responders' own
    timer_s: float
    shift_s: float = NEVER
    next_start: int  # counts the roster's starts from the Monday before the episode
    failure_s: float
    failure_day: int
    outage_from_s: float = LONG_AGO  # the latest unbroken stretch in which somebody has failed
    outage_until_s: float = LONG_AGO
    # The arrival of calls
    next_call_s: float
    next_cell: int
    arrival_draws: int
    calls: int
    next_given: int = NOBODY  # where calls are given rather than drawn, the index of the next
    given_zero_s: float  # their time at time 0
    given_whole: bool  # whether they come with their durations, as a chain's do
    known_hour: int = -(2**40)  # spikes that had begun by then have their size in `spike_size`; others are drawn
    spike_size: Annotated[np.ndarray, (np.float64, MAX_SPIKES)]
    # Lists of slots
    incoming_head: int = NOBODY  # the calls that are not known yet
    incoming: int
    queue_head: int = NOBODY
    queue_tail: int = NOBODY
    queued: int
    free_slot: int = NOBODY  # the first of those that were used and are free again
    used_slots: int  # those from here on were never used
    # The accounts
    cost: Annotated[np.ndarray, (np.float64, len(COST_PARTS))]  # in response seconds, of the latest step
    open_calls: int  # whose seconds are charged as they pass
    open_weight: float
    logged: int
    moves: int
    rejected_orders: int  # of the latest step
    driven_m: float  # on drives to depots that are over
    charged_m: float  # of those and the ones under way
    busy_s: float  # on jobs that are over
    on_overtime: int  # responders, whose seconds are charged as they pass
    overtime_s: float
    hospital_wait_s: float  # of the waits that are over
    none_free_s: float  # with no responder available; counted only in an episode that keeps a log
    breaks_taken: int
    breaks_missed: int  # by the shifts that are over
    breaks_interrupted: int


_HEADER_BYTES, _RESPONDER = Episode.header.itemsize, Responder.dtype


def new_episodes(world: World, responders: int, count: int = 1, waiting: int = 0, rows: int = 0) -> Episode:
    """A batch, with room for that many calls that wait, and that many rows of the log. With none, no log is kept."""
    scratch = max(2 * (responders + len(world.depots)), 3 * OPEN_CALLS)
    return Episode.allocate(
        count, responders, scratch, responders, responders + waiting + 2 * int(world.spare_slots), rows
    )


@jitable
def is_cramped(world: World, episode: Episode) -> bool:
    """Whether the pool or the log must be `grown` before the clock runs on."""
    to_come = episode.queued + episode.incoming + world.spare_slots
    return len(episode.fleet) + to_come > len(episode.pool) or 0 < len(episode.log) < episode.logged + to_come


def with_room(episodes: Episode, slots: int, rows: int) -> Episode:
    """A copy with that many slots in the pool and rows in the log."""
    return episodes.resized(*episodes.lengths[:-2], slots, rows)


def grown(world: World, episodes: Episode) -> Episode:
    responders, (slots, rows) = len(episodes.fleet), episodes.lengths[-2:]
    to_come = int((episodes.rows["queued"] + episodes.rows["incoming"]).max() + world.spare_slots)
    slots = slots if responders + to_come <= slots else 2 * (responders + to_come)
    needed = int(episodes.logged) + to_come
    return with_room(episodes, slots, 2 * needed if 0 < rows < needed else rows)


@jitable
def copy_episode(source: Episode, target: Episode) -> None:
    """All but its log. `target` must have room for the same lengths."""
    copy_array(memory_of(source)[:_HEADER_BYTES], memory_of(target))
    copy_array(source.fleet, target.fleet)
    copy_array(source.pool[: source.used_slots], target.pool)


@kernel(allocates=True)
def new_responders(count: int) -> Any:
    """Not initialised."""
    return np.empty(count, _RESPONDER)


@jitable
def clear_cost(episode: Episode) -> None:
    for part in range(len(episode.cost)):
        episode.cost[part] = 0.0


@jitable
def total_cost(episode: Episode) -> float:
    total_s = 0.0
    for part_s in episode.cost:
        total_s += part_s
    return total_s
