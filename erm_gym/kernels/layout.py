"""The records that kernels read and write. Times are seconds since the episode began; positions are metres."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from erm_gym.kernels.codes import JOB_PHASES
from erm_gym.kernels.compiling import record
from erm_gym.kernels.observation import OFFSETS

Record: TypeAlias = Any  # one element of a structured array, passed by reference

HOUR_S = 3600.0
DAY_S = 86400.0
WEEK_HOURS = 168
WEEK_S = WEEK_HOURS * HOUR_S
MAX_SPIKES = 16
NEVER = np.inf
LONG_AGO = -1e18
NEVER_IF = np.array([0.0, NEVER])  # by a condition; added to a time, it spares a branch that is hard to predict
NOBODY = -1  # in place of any index

FIXED, EXPONENTIAL, LOGNORMAL = range(3)


def _extended(plain: np.dtype, **fields: Any) -> np.dtype:
    return record(**{name: plain[name] for name in plain.names or ()} | fields)


def blank(dtype: np.dtype, length: int) -> np.ndarray:
    """As `np.zeros`, which for records of many fields takes five times as long."""
    return np.frombuffer(bytearray(length * dtype.itemsize), dtype)


# FIXED and EXPONENTIAL have their mean in `a`; LOGNORMAL has the mean and deviation of the logarithm in `a` and `b`.
DURATION = record(kind="i8", a="f8", b="f8")
RULES = record(
    seconds_per_m="f8",
    on_table="?",
    instant_moves="?",
    delay=DURATION,
    scene=DURATION,
    handover=DURATION,
    transport_share="f8",
    failures="i8",
    outage_s="f8",
    timer_s="f8",
    length_s="f8",
    regions="i8",
    spare_slots="i8",  # of the pool and the log: the most calls that may ring between two epochs
    observed=OFFSETS,
)
CELL = record(x="f8", y="f8", hospital_s="f8", hospital="i4", spikes="i4")  # `spikes` has a bit for each spike
DEPOT = record(x="f8", y="f8", cell="i4", capacity="i4")
DEMAND = record(rate="f8", cumulative="f8")  # calls per hour
SPIKE = record(low="f8", high="f8", age=("i2", (WEEK_HOURS,)))  # `age`: hours since it began, or -1 when it is off
ZONE = record(region="i4", spikes="i4", rate=("f8", (WEEK_HOURS,)))  # the cells of one region under the same spikes


class PlainWorld(NamedTuple):
    """A scenario as the kernels read it. Constant, and free of any future."""

    rules: np.ndarray  # RULES, (1,)
    cells: np.ndarray  # CELL, (cells,)
    depots: np.ndarray  # DEPOT, (depots,)
    table: np.ndarray  # float32 seconds, (cells, cells); empty for straight-line travel
    depot_s: np.ndarray  # float32, (cells, depots): the table's seconds from each depot, side by side; empty like it
    hop: np.ndarray  # uint16, (goals, cells): the next cell on the way to each goal; empty like `table`
    demand: np.ndarray  # DEMAND, (1 or 168, cells)
    spikes: np.ndarray  # SPIKE, (spikes,)
    zones: np.ndarray  # ZONE, (zones,)


TERMS = record(
    exact_places="?",
    diverts="?",
    agent_dispatches="?",
    has_traffic="?",
    cell_size_m="f8",
    divert_margin_s="f8",
    mean_stages_s="f8",  # of a job, without its drives
    move_cost_s="f8",
    km_cost_s="f8",
    intake_window_s="f8",
    turnaround=DURATION,
    traffic=("f8", (WEEK_HOURS,)),
)
PRIORITY = record(
    cumulative="f8",  # the share of calls that are this urgent or more
    weight="f8",
    pace="f8",
    target_s="f8",
    mean_delay_s="f8",
    transport_share="f8",
    **dict.fromkeys(["intake", "delay", "approach", "scene", "handover"], DURATION),
)
HOSPITAL = record(x="f8", y="f8", cell="i8")
ROSTER = record(start_s="f8", length_s="f8", crew="i4", base="i4")  # one crew's shift on one day, from Monday 00:00


class ServiceWorld(NamedTuple):
    """A world with any rule of a real service. Its records have further fields, which code `under_rules` reads."""

    rules: np.ndarray
    cells: np.ndarray
    depots: np.ndarray
    table: np.ndarray
    depot_s: np.ndarray
    hop: np.ndarray
    demand: np.ndarray
    spikes: np.ndarray
    zones: np.ndarray
    terms: np.ndarray  # TERMS, (1,)
    priorities: np.ndarray  # PRIORITY, at least one
    hospitals: np.ndarray  # HOSPITAL
    hospital_odds: np.ndarray  # (cells, hospitals): the cumulative chances of each
    roster: np.ndarray  # ROSTER, in order of time; empty without shifts


World: TypeAlias = Any  # a PlainWorld or a ServiceWorld; kernels are compiled apart for each

# A responder always has a leg: the drive to its depot, which is over, under way, or due once its job and outage end.
# On a job it also has a plan of when each phase ends (`jobs.py`). What every call asks of it comes first.
RESPONDER = record(
    ready_s="f8",  # available from then on
    arrive_s="f8",  # the leg: it reaches its depot,
    to_x="f8",
    to_y="f8",
    to_cell="i4",
    depot="i4",
    pending="i2",  # the epoch that it awaits: NOTHING, FREE, REPAIR or OFF
    last_phase="i2",  # of its job: the last that is not skipped
    from_cell="i4",  # meaningless in the middle of a straight line
    from_x="f8",
    from_y="f8",
    depart_s="f8",  # it leaves the origin; on a table, later than `ready_s` while it finishes a hop
    passed_cell="u2",  # on a table, the hop of the leg on which it was last looked for, to go on from there
    next_cell="u2",
    passed_s="f8",
    next_s="f8",
    since_s="f8",  # the latest dispatch or change of course
    start_x="f8",  # where it was then
    start_y="f8",
    call="i4",  # the job: its call's slot in the pool, or NOBODY
    call_cell="i4",
    ends_s=("f8", (JOB_PHASES - 1,)),  # of each phase; one that is skipped ends with the one before it
    out_until_s="f8",
)
# What chance decides about a call. `handover_s` is negative for one that ends on the scene.
CALL_RECORD = record(time="f8", cell="i8", delay_s="f8", scene_s="f8", handover_s="f8")
# A slot of the pool, which holds a call from its ring until its job is done.
SLOT = record(
    call=CALL_RECORD,
    id="i8",  # counts the episode's calls, so that an older one has a lower id; below 0 for those that a clone inherits
    rank="f8",  # the queue is in order of this, and then of `id`
    weight="f8",  # of each of its seconds
    next="i4",  # the slot behind it in the queue, or among the free ones
    row="i4",  # its row in the log, or NOBODY
)
RECORDED_CALL = record(time="f8", cell="i8")  # a call's observable part
LOG_ROW = record(time="f8", cell="i8", responder="i8", response_s="f8", queued_s="f8", in_outage="?", priority="i4")

SERVICE_RESPONDER = _extended(
    RESPONDER,
    ends_s=("f8", (JOB_PHASES,)),
    week_offset_s="f8",  # the clock's, since traffic goes by the hour of the week
    shift_end_s="f8",
    crew="i4",  # NOBODY after its shift, when it holds no place
    priority="i4",  # of its call, which rang at `ring_s`
    ring_s="f8",
    call_x="f8",
    call_y="f8",
    hospital="i4",
    run_cell="i4",  # the run, its drive to the call: the origin,
    run_x="f8",
    run_y="f8",
    run_s="f8",  # when it leaves that,
    near_s="f8",  # and when only the approach is left
)
SERVICE_CALL = _extended(
    CALL_RECORD, priority="i8", hospital="i8", x="f8", y="f8", intake_s="f8", approach_s="f8", turnaround_s="f8"
)
SERVICE_SLOT = _extended(SLOT, call=SERVICE_CALL, kept="?")  # from the rule, between an order and the rule's turn
# With the clocks of the job, as a dispatch export has them. They lie in the future, so no user is shown them.
SERVICE_LOG_ROW = _extended(
    LOG_ROW, id="i8", crew="i8", dispatched_s="f8", approach_s="f8", transported="?", ends_s=("f8", (JOB_PHASES,))
)
CLOCK = record(
    time="f8",
    end_s="f8",
    week_offset_s="f8",  # seconds from Monday 00:00 to time 0
    stop_s="f8",  # `end_s`, or NEVER while the last calls are served
    resumed_s="f8",  # when a clone or a rollout began
    log_discount="f8",  # per second, in a rollout
    shift_s="f8",  # the next change of shift
    next_start="i8",
    timer_s="f8",
    event="i8",
    cause="i8",  # at a DISPATCH epoch, the event that it interrupts
    responder="i8",
    key="i8",  # fixes every draw
    next_call_s="f8",
    next_cell="i8",
    arrival_draws="i8",
    calls="i8",
    replay_next="i8",  # index of the next recorded call, or NOBODY when calls are drawn
    replay_zero_s="f8",  # the record's time at time 0
    whole_calls="?",  # whether those calls come with their durations, as a chain's do
    failure_s="f8",
    failure_day="i8",
    outage_from_s="f8",  # the latest unbroken stretch in which somebody has failed
    outage_until_s="f8",
    known_hour="i8",  # spikes that had begun by this hour have their size in `spike_size`; later ones are drawn
    spike_size=("f8", (MAX_SPIKES,)),
    queue_head="i8",  # slots of the pool
    queue_tail="i8",
    queued="i8",
    queued_weight="f8",
    ringing_head="i8",  # the calls that are still being taken
    ringing="i8",
    spare_slots="i8",
    free_slot="i8",  # the first of those that were used and are free again, or NOBODY
    used_slots="i8",  # those from here on were never used
    logged="i8",
    moves="i8",
    rejected_orders="i8",  # of the latest step
    driven_m="f8",
    busy_s="f8",
    overtime_s="f8",
    effort_s="f8",  # the cost of moves and kilometres, and what `diverting.owed_s` was, at the latest `settle`
    owed_s="f8",
)


class Run(NamedTuple):
    """A running episode: all that changes, its future included."""

    clock: Record  # CLOCK
    fleet: np.ndarray  # RESPONDER, (responders,)
    pool: np.ndarray  # SLOT; longer than the fleet and the queue together
    log: np.ndarray  # LOG_ROW; calls beyond its end are not logged
    replay: np.ndarray  # RECORDED_CALL, timed from a Monday 00:00; empty where calls are drawn


# What a dispatcher can know; `erm_gym.State` describes the fields.
SEEN_CLOCK = record(
    time="f8",
    end_s="f8",
    week_offset_s="f8",
    timer_s="f8",
    event="i8",
    cause="i8",
    responder="i8",
    failed_today="?",
    starts_due="i8",
    spike_size=("f8", (MAX_SPIKES,)),
)
SEEN_RESPONDER = record(
    depot="i8", status="i8", position=("f8", (2,)), since_s="f8", cell="i8", cell_s="f8", out_until_s="f8", rolling="?"
)
SERVICE_SEEN = _extended(
    SEEN_RESPONDER,
    priority="i8",
    ring_s="f8",
    call_xy=("f8", (2,)),
    hospital="i8",
    origin=("f8", (2,)),
    origin_cell="i8",
    origin_s="f8",
    crew="i8",
    shift_end_s="f8",
    week_offset_s="f8",
)
SERVICE_WAITING = _extended(RECORDED_CALL, priority="i8", xy=("f8", (2,)))


class Records(NamedTuple):
    """The dtypes that go with one kind of world."""

    responder: np.dtype
    call: np.dtype
    slot: np.dtype
    recorded: np.dtype
    seen: np.dtype
    waiting: np.dtype
    logged: np.dtype


_RECORDS = {
    PlainWorld: Records(RESPONDER, CALL_RECORD, SLOT, RECORDED_CALL, SEEN_RESPONDER, RECORDED_CALL, LOG_ROW),
    ServiceWorld: Records(
        SERVICE_RESPONDER, SERVICE_CALL, SERVICE_SLOT, SERVICE_CALL, SERVICE_SEEN, SERVICE_WAITING, SERVICE_LOG_ROW
    ),
}


def records_of(world: World) -> Records:
    return _RECORDS[type(world)]


class Present(NamedTuple):
    """The observable state as the kernels read it. Every drawn future starts from this alone."""

    clock: np.ndarray  # SEEN_CLOCK, (1,)
    fleet: np.ndarray  # SEEN_RESPONDER, (responders,)
    queue: np.ndarray  # RECORDED_CALL, (waiting calls,), in the order of service
