"""The records that kernels read and write. Times are seconds since the episode began; positions are metres."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

Record: TypeAlias = Any  # one element of a structured array, passed by reference

HOUR_S = 3600.0
DAY_S = 86400.0
WEEK_HOURS = 168
MAX_SPIKES = 16
NEVER = np.inf
LONG_AGO = -1e18
NOBODY = -1

WAITING, IN_TRANSIT, RESPONDING, SERVICING, TRANSPORTING, AT_HOSPITAL, OUT_OF_SERVICE = range(7)
START, CALL, FREE, FAILURE, REPAIR, TIMER, END = range(7)
NOTHING = 0  # a responder's `pending` when it awaits neither FREE nor REPAIR
FIXED, EXPONENTIAL, LOGNORMAL = range(3)


def _record(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


# FIXED and EXPONENTIAL have their mean in `a`; LOGNORMAL has the mean and deviation of the logarithm in `a` and `b`.
DURATION = _record(kind="i8", a="f8", b="f8")
RULES = _record(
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
)
CELL = _record(x="f8", y="f8", hospital_s="f8", hospital="i4", spikes="i4")  # `spikes` has a bit for each spike
DEPOT = _record(x="f8", y="f8", cell="i4", capacity="i4")
DEMAND = _record(rate="f8", cumulative="f8")  # calls per hour
SPIKE = _record(low="f8", high="f8", age=("i2", (WEEK_HOURS,)))  # `age`: hours since it began, or -1 when it is off
ZONE = _record(region="i4", spikes="i4", rate=("f8", (WEEK_HOURS,)))  # the cells of one region under the same spikes


class World(NamedTuple):
    """A scenario as the kernels read it. Constant, and free of any future."""

    rules: np.ndarray  # RULES, (1,)
    cells: np.ndarray  # CELL, (cells,)
    depots: np.ndarray  # DEPOT, (depots,)
    table: np.ndarray  # float32 seconds, (cells, cells); empty for straight-line travel
    hop: np.ndarray  # int32, (depots, cells): the next cell on the way to a depot; empty like `table`
    demand: np.ndarray  # DEMAND, (1 or 168, cells)
    spikes: np.ndarray  # SPIKE, (spikes,)
    zones: np.ndarray  # ZONE, (zones,)


# A responder always has a leg: the drive to its depot, which is over, under way, or due once its job and outage end.
RESPONDER = _record(
    ready_s="f8",  # available from then on
    depart_s="f8",  # leaves the leg's origin; on a table, later than `ready_s` while it finishes a hop
    arrive_s="f8",
    from_x="f8",
    from_y="f8",
    to_x="f8",
    to_y="f8",
    from_cell="i4",  # meaningless in the middle of a straight line
    depot="i4",
    since_s="f8",  # the latest dispatch or change of course
    start_x="f8",  # where it was then
    start_y="f8",
    roll_s="f8",  # the job: the wheels roll,
    scene_s="f8",  # it reaches the scene,
    leave_s="f8",  # leaves it,
    hospital_s="f8",  # reaches the hospital (NEVER without a transport),
    done_s="f8",  # and is done
    out_until_s="f8",
    call_cell="i4",
    pending="i4",  # the epoch that it awaits: NOTHING, FREE or REPAIR
)
# `handover_s` is negative for a call that ends on the scene.
CALL_RECORD = _record(time="f8", cell="i8", delay_s="f8", scene_s="f8", handover_s="f8")
RECORDED_CALL = _record(time="f8", cell="i8")  # a call's observable part
LOG_ROW = _record(time="f8", cell="i8", responder="i8", response_s="f8", queued_s="f8", in_outage="?")
CLOCK = _record(
    time="f8",
    end_s="f8",
    week_offset_s="f8",  # seconds from Monday 00:00 to time 0
    timer_s="f8",
    event="i8",
    responder="i8",
    key="i8",  # fixes every draw
    next_call_s="f8",
    next_cell="i8",
    arrival_draws="i8",
    calls="i8",
    replay_next="i8",  # index of the next recorded call, or NOBODY when calls are drawn
    replay_zero_s="f8",  # the record's time at time 0
    failure_s="f8",
    failure_day="i8",
    outage_from_s="f8",  # the latest unbroken stretch in which somebody has failed
    outage_until_s="f8",
    known_hour="i8",  # spikes that had begun by this hour have their size in `spike_size`; later ones are drawn
    spike_size=("f8", (MAX_SPIKES,)),
    queue_head="i8",  # the queue is a ring
    queued="i8",
    logged="i8",
    moves="i8",
    driven_m="f8",
    busy_s="f8",
)

# What a dispatcher can know; `erm_gym.State` describes the fields.
SEEN_CLOCK = _record(
    time="f8",
    end_s="f8",
    week_offset_s="f8",
    timer_s="f8",
    event="i8",
    responder="i8",
    failed_today="?",
    spike_size=("f8", (MAX_SPIKES,)),
)
SEEN_RESPONDER = _record(
    depot="i8", status="i8", position=("f8", (2,)), since_s="f8", cell="i8", cell_s="f8", out_until_s="f8", rolling="?"
)


class Present(NamedTuple):
    """The observable state as the kernels read it. Every drawn future starts from this alone."""

    clock: np.ndarray  # SEEN_CLOCK, (1,)
    fleet: np.ndarray  # SEEN_RESPONDER, (responders,)
    queue: np.ndarray  # RECORDED_CALL, (waiting calls,), oldest first
