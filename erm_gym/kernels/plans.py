"""Standing orders, which a kernel can follow by itself: a home for each crew, or a posting table."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from erm_gym.kernels.advance import advance, begin, settle
from erm_gym.kernels.choosing import give_call_orders, keep_reserve
from erm_gym.kernels.codes import DISPATCH, END, NOTHING, OPEN_CALLS, SHIFT, START
from erm_gym.kernels.compiling import inlined, kernel, under_rules
from erm_gym.kernels.demand import hour_at
from erm_gym.kernels.layout import CLOCK, NEVER, NOBODY, Present, Record, Run, World, records_of
from erm_gym.kernels.legs import leg_turn
from erm_gym.kernels.matching import match
from erm_gym.kernels.orders import fit_orders, give_orders, park, scratch_size
from erm_gym.kernels.pool import doubled, is_cramped
from erm_gym.kernels.records import new_fleet, new_pool
from erm_gym.kernels.restore import restore_fleet
from erm_gym.kernels.travel import Place, depot_place, free_drive_s

Rows = Sequence[Sequence[int]]


class Plan(NamedTuple):
    """It has either homes or tables."""

    homes: np.ndarray  # int64, (crews,)
    tables: np.ndarray  # int64, (tables, rows, rows): row k - 1 begins with the depots to fill when k are available
    table_at: np.ndarray  # int64, (24,): the table for each hour of the day
    relays: bool = False  # whether a table's rows are reached by relays
    reserve: int = 0  # kept for calls that may not be held, where the agent dispatches


def home_plan(homes: np.ndarray) -> Plan:
    return Plan(np.array(homes, np.int64), np.empty((0, 0, 0), np.int64), np.empty(0, np.int64))


def table_plan(
    rows: Rows, night_rows: Rows | None = None, night_hours: Sequence[int] = (0, 0), relays: bool = False
) -> Plan:
    """`night_rows`, of which there must be as many, hold from the first of `night_hours` until the second."""
    tables = [[(*row, *[0] * (len(rows) - len(row))) for row in table] for table in (rows, night_rows or rows)]
    return Plan(np.empty(0, np.int64), np.array(tables, np.int64), hours_between(*night_hours).astype(np.int64), relays)


def hours_between(begin: int, until: int) -> np.ndarray:
    """(24,): whether each hour of the day lies in that stretch, which may pass midnight."""
    return (np.arange(24) - begin) % 24 < (until - begin) % 24


def _own_index(world: World, responder: Record, index: int) -> int:
    return index


@under_rules(otherwise=_own_index)
def _crew(world: World, responder: Record, index: int) -> int:
    return responder.crew


@inlined
def _drive_ms(world: World, turn: Place, lag_s: float, depot: int) -> float:
    """To the millisecond, so that rounding decides nothing."""
    return np.rint(1e3 * (lag_s + free_drive_s(world, turn, depot_place(world, depot))))


@kernel(allocates=True)
def _relay(world: World, fleet: np.ndarray, time: float, row: np.ndarray, action: np.ndarray) -> None:
    """Fill `row` at the least total of squared drives, which prefers several short moves to a long one."""
    team, costs, size = np.empty(len(fleet), np.int64), np.empty((len(row), len(fleet))), 0
    for index in range(len(fleet)):
        action[index] = NOBODY
        if fleet[index].pending == NOTHING:
            turn, turn_s = leg_turn(world, fleet[index], time)
            for place in range(len(row)):
                costs[place, size] = _drive_ms(world, turn, turn_s - time, row[place]) ** 2
                costs[place, size] += row[place] != fleet[index].depot
            team[size], size = index, size + 1
    for place, member in enumerate(match(costs[:, :size], False)):
        action[team[member]] = row[place]


@inlined
def _follow_table(
    world: World, fleet: np.ndarray, time: float, table: np.ndarray, relays: bool, action: np.ndarray, room: np.ndarray
) -> None:
    """Whoever has one of the row's depots keeps it; then the nearest pair of responder and open depot, in turn.

    With `relays`, any of them may move on to close a gap sooner.
    """
    available = 0
    for index in range(len(fleet)):
        available += fleet[index].pending == NOTHING
    row = table[max(0, min(available, len(table)) - 1), : min(available, len(table))]
    for depot in range(len(room)):
        room[depot] = 0
    for depot in row:
        room[depot] += 1
    gaps = len(row)
    for index in range(len(fleet)):
        keeps = int(fleet[index].pending == NOTHING) & int(room[action[index]] > 0)
        room[action[index]] -= keeps
        action[index], gaps = action[index] if keeps else NOBODY, gaps - keeps
    if relays and gaps:
        _relay(world, fleet, time, row, action)
    for _ in range(0 if relays else gaps):
        best_s, mover, goal = NEVER, 0, 0
        for index in range(len(fleet)):
            if action[index] == NOBODY and fleet[index].pending == NOTHING:
                turn, turn_s = leg_turn(world, fleet[index], time)
                for depot in row:
                    if room[depot] > 0:
                        seconds = _drive_ms(world, turn, turn_s - time, depot)
                        if seconds < best_s:
                            best_s, mover, goal = seconds, index, depot
        action[mover] = goal
        room[goal] -= 1
    for depot in range(len(room)):
        room[depot] = world.depots[depot].capacity
    for depot in row:
        room[depot] -= 1
    park(fleet, room, action)


@inlined
def _plan_orders(
    world: World, fleet: np.ndarray, clock: Record, event: int, plan: Plan, action: np.ndarray, scratch: np.ndarray
) -> bool:
    """Fill in `action`, unless the plan has nothing to say at this event."""
    if not len(plan.tables) and event != START and event != SHIFT:
        return False
    for index in range(len(fleet)):
        crew = _crew(world, fleet[index], index)
        action[index] = fleet[index].depot if len(plan.tables) or crew == NOBODY else plan.homes[crew]
    if len(plan.tables):
        table = plan.tables[plan.table_at[hour_at(clock, clock.time) % 24]]
        _follow_table(world, fleet, clock.time, table, plan.relays, action, scratch[: len(world.depots)])
    else:  # a crew whose home is full stays where it is, until a later change of shift
        fit_orders(world, fleet, action, scratch)
        for index in range(len(fleet)):
            action[index] = scratch[index]
    return True


@kernel(allocates=True)
def planned_action(world: World, present: Present, plan: Plan) -> np.ndarray:
    """What the plan orders in this state. Homes are taken up at any event, as by an agent that joins midway."""
    size, time = len(present.fleet), present.clock[0].time
    fleet, action = new_fleet(world, size), np.empty(size, np.int64)
    restore_fleet(world, present.fleet, time, 0, fleet)
    _plan_orders(
        world, fleet, present.clock[0], START, plan, action, np.empty(scratch_size(size, len(world.depots)), np.int64)
    )
    return action


def run_plan(world: World, placement: np.ndarray, plan: Plan | None, key: int) -> tuple[float, int]:
    """The cost and the calls of a whole episode that begins at `placement`. Without a plan, nobody moves."""
    records = records_of(world)
    return _run_plan(world, placement, plan, key, np.empty(0, records.recorded), 0.0, np.empty(0, records.logged))


def log_plan(world: World, placement: np.ndarray, plan: Plan | None, key: int, calls: int) -> tuple[float, np.ndarray]:
    """As `run_plan`, with the episode's log in place of its number of calls. `calls` is a guess at that."""
    records = records_of(world)
    log = np.empty(calls + 6 * math.isqrt(calls) + 10, records.logged)
    cost_s, calls = _run_plan(world, placement, plan, key, np.empty(0, records.recorded), 0.0, log)
    return (cost_s, log[:calls]) if calls <= len(log) else log_plan(world, placement, plan, key, calls)


def replay_plan(
    world: World, placement: np.ndarray, plan: Plan | None, key: int, calls: np.ndarray, zero_s: float
) -> np.ndarray:
    """The log of a whole episode of recorded calls, which must not be empty. Its time 0 is their `zero_s`."""
    log = np.empty(len(calls), records_of(world).logged)
    return log[: _run_plan(world, placement, plan, key, calls, zero_s, log)[1]]


@kernel(allocates=True)
def _run_plan(
    world: World, placement: np.ndarray, plan: Plan | None, key: int, replay: np.ndarray, zero_s: float, log: np.ndarray
) -> tuple[float, int]:
    size, clocks = len(placement), np.empty(1, CLOCK)
    fleet, pool = new_fleet(world, size), new_pool(world, 2 * size)
    action, scratch = np.empty(size + OPEN_CALLS, np.int64), np.empty(scratch_size(size, len(world.depots)), np.int64)
    clock, cost_s = clocks[0], 0.0
    begin(world, clock, fleet, replay, placement, key, zero_s)
    while clock.event != END:
        run = Run(clock, fleet, pool, log, replay)
        while clock.event != END and not is_cramped(run):
            if plan is not None:  # numba drops only such a plain test, with all that is under it
                if clock.event == DISPATCH:
                    keep_reserve(world, run, plan.reserve, action[size:], scratch)
                    cost_s += give_call_orders(world, run, action, scratch)
                elif _plan_orders(world, fleet, clock, clock.event, plan, action, scratch):
                    give_orders(world, clock, fleet, action, scratch)
            cost_s += advance(world, run)
        pool = doubled(pool)
    return cost_s + settle(world, Run(clock, fleet, pool, log, replay)), clocks[0].calls
