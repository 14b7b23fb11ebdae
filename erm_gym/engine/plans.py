"""Standing orders, which a kernel can follow by itself: a home for each crew, or a posting table."""

from collections.abc import Sequence

import numpy as np

from erm_gym.engine.choosing import give_call_orders
from erm_gym.engine.clock import advance
from erm_gym.engine.codes import AVAILABLE, DISPATCH, END, NEVER, NOBODY, SHIFT, START
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.demand import hour_at
from erm_gym.engine.dispatch import count_available
from erm_gym.engine.drives import turning_point
from erm_gym.engine.episode import Call, Episode, is_cramped
from erm_gym.engine.matching import match
from erm_gym.engine.observable import PackedState
from erm_gym.engine.orders import fit_moves, move, park
from erm_gym.engine.records import Array
from erm_gym.engine.restore import restored
from erm_gym.engine.travel import Place, depot_place, free_drive_s
from erm_gym.engine.world import Plan, World

Rows = Sequence[Sequence[int]]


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


@jitable
def _drive_ms(world: World, turn: Place, lag_s: float, depot: int) -> float:
    """To the millisecond, so that rounding decides nothing."""
    return np.rint(1e3 * (lag_s + free_drive_s(world, turn, depot_place(world, depot))))


@kernel(allocates=True)
def _relay(world: World, episode: Episode, row: np.ndarray, action: np.ndarray) -> None:
    """Fill `row` at the least total of squared drives, which prefers several short moves to a long one."""
    fleet, time, size = episode.fleet, episode.time, 0
    team, costs = np.empty(len(fleet), np.int64), np.empty((len(row), count_available(episode)))
    for index in range(len(fleet)):
        action[index] = NOBODY
        if fleet[index].phase == AVAILABLE:
            turn, turn_s = turning_point(world, fleet[index], time)
            for place in range(len(row)):
                costs[place, size] = _drive_ms(world, turn, turn_s - time, row[place]) ** 2
                costs[place, size] += row[place] != fleet[index].depot
            team[size], size = index, size + 1
    for place, member in enumerate(match(costs, False)):
        action[team[member]] = row[place]


@jitable
def _fill_nearest_gap(world: World, episode: Episode, row: np.ndarray, room: np.ndarray, action: np.ndarray) -> None:
    fleet, best_ms, mover, goal = episode.fleet, NEVER, 0, 0
    for index in range(len(fleet)):
        if (action[index] == NOBODY) & (fleet[index].phase == AVAILABLE):
            turn, turn_s = turning_point(world, fleet[index], episode.time)
            for depot in row:
                drive_ms = _drive_ms(world, turn, turn_s - episode.time, depot) if room[depot] > 0 else NEVER
                if drive_ms < best_ms:
                    best_ms, mover, goal = drive_ms, index, depot
    action[mover] = goal
    room[goal] -= 1


@jitable
def _follow_table(world: World, episode: Episode, table: np.ndarray, relays: bool, action: np.ndarray) -> None:
    """Whoever has one of the row's depots keeps it; then the nearest pair of responder and open depot, in turn.

    With `relays`, any of them may move on to close a gap sooner.
    """
    fleet, room, gaps = episode.fleet, episode.scratch[: len(world.depots)], min(count_available(episode), len(table))
    row = table[max(0, gaps - 1)][:gaps]
    for depot in range(len(room)):
        room[depot] = 0
    for depot in row:
        room[depot] += 1
    for index in range(len(fleet)):
        depot = fleet[index].depot
        keeps = int(fleet[index].phase == AVAILABLE) & int(room[depot] > 0)
        room[depot] -= keeps
        action[index], gaps = NOBODY + keeps * (depot - NOBODY), gaps - keeps
    if relays and gaps:
        _relay(world, episode, row, action)
    for _ in range(0 if relays else gaps):
        _fill_nearest_gap(world, episode, row, room, action)
    for depot in range(len(room)):
        room[depot] = world.depots[depot].capacity
    for depot in row:
        room[depot] -= 1
    park(episode, room, action)


@kernel()
def plan_depots(world: World, episode: Episode, plan: Plan, action: np.ndarray) -> None:
    """Fill in `action` with depots that fit."""
    if len(plan.tables):
        table = plan.tables[plan.table_at[hour_at(episode, episode.time) % 24]]
        _follow_table(world, episode, table, plan.relays, action)
        return
    for index in range(len(episode.fleet)):
        r = episode.fleet[index]
        action[index] = r.depot if r.crew == NOBODY else plan.homes[r.crew]
    fit_moves(world, episode, action)  # a crew whose home is full stays where it is, until a later change of shift
    for index in range(len(episode.fleet)):
        action[index] = episode.scratch[index]


def planned_action(world: World, packed: PackedState, plan: Plan) -> np.ndarray:
    """What the plan orders in this state. Homes are taken up at any event, as by an agent that joins midway."""
    action = np.empty(len(packed.fleet), np.int64)
    plan_depots(world, restored(world, packed), plan, action)
    return action


@kernel(fixed_types=True)
def follow_plan(
    world: World, episode: Episode, given: Array[Call], plan: Plan, action: np.ndarray, orders: np.ndarray
) -> int:
    """Play to the END. Returns END, or NOBODY if the episode needs room first.

    With empty `orders` the rule dispatches. Otherwise it returns at each DISPATCH, and the next call carries them out.
    """
    while episode.event != END:
        if is_cramped(world, episode):
            return NOBODY
        if episode.event == DISPATCH:
            if len(orders):
                give_call_orders(world, episode, orders)
        elif len(plan.tables) or (len(plan.homes) and (episode.event == START or episode.event == SHIFT)):
            plan_depots(world, episode, plan, action)
            move(world, episode, action)
        advance(world, episode, given)
        if len(orders) and episode.event == DISPATCH:
            return DISPATCH
    return END
