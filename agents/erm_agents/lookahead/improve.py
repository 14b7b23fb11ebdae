"""Local search over assignments: single moves, relays of two, and swaps. Each is checked on the exact total."""

from typing import NamedTuple

import numpy as np

from erm_agents.lookahead.expectation import BLOCK, WIDTH, Outlook, leave_out, rank, saving, trace
from erm_gym.compiled import NOBODY, World, kernel, new_responders

_ROUNDS, _ROUND_WORK = 4, 1200  # a very large fleet gets fewer: that divided by its size
_ANOTHER_ROUND_S = 1.0  # the gain that earns one
_JUDGED = 200  # moves judged in full, the nearest for each mover; the rest first by the last slice alone
_GAPS = 4  # moves per round for which a relay is tried
_RELAYS = 2  # go-betweens tried for each
_SWAP_WORK = 60_000  # swaps tried per round, times the fleet: only a very large one has more
_WORTHWHILE_S = 0.02  # above float32's noise


class Choices(NamedTuple):
    """What may change, and at what price."""

    movers: np.ndarray  # responders that may get an order
    depots: np.ndarray  # and the depots that they may get
    available: np.ndarray  # bool (responders,); a busy one gives up its place to anybody
    counted: np.ndarray  # bool (responders,): whether a new depot counts as a move
    drive_s: np.ndarray  # (responders, all depots)
    toll_s: np.ndarray  # like it: the price of the move and of the kilometres
    most_moves: int


class Search(NamedTuple):
    before: np.ndarray  # (responders,): the depots that they came with
    depot: np.ndarray  # and those that they have now
    seconds: np.ndarray  # (responders, slices * points)
    cost: np.ndarray  # (1,), the tolls included
    ranking: np.ndarray  # of `seconds`, unless a trial has since been turned down
    rivals: np.ndarray
    row: np.ndarray  # (slices * points,)
    trial: np.ndarray  # (responders,)
    leg: np.ndarray  # Responder, (1,)


@kernel()
def _retrace(world: World, outlook: Outlook, search: Search, depot: np.ndarray) -> None:
    """Trace the responders for whom the trial differs from the present assignment, on their way to `depot`."""
    for responder in range(len(depot)):
        if search.trial[responder] != search.depot[responder]:
            trace(world, outlook, responder, depot[responder], 0, search.leg, search.seconds[responder])


@kernel()
def _cost(outlook: Outlook, choices: Choices, search: Search, depot: np.ndarray) -> float:
    cost = rank(outlook, search.seconds, search.ranking)
    for responder in range(len(depot)):
        cost += choices.toll_s[responder, depot[responder]]
    return cost


@kernel()
def _attempt(
    world: World, outlook: Outlook, choices: Choices, search: Search, mover: int, goal: int, follower: int
) -> bool:
    """Send `mover` to `goal` and `follower`, if any, to the depot that it leaves. Keep that if it lowers the cost."""
    trial, holders, moves, displaced = search.trial, 0, 0, NOBODY
    for responder in range(len(trial)):
        trial[responder] = search.depot[responder]
    vacated = trial[mover if follower == NOBODY else follower]
    if follower != NOBODY:
        trial[follower] = trial[mover]
    trial[mover] = goal
    for responder in range(len(trial)):
        moves += choices.counted[responder] and trial[responder] != search.before[responder]
        if trial[responder] == goal:
            holders += 1
            if responder != mover and not choices.available[responder]:
                displaced = responder
    if holders > world.depots[goal].capacity:
        if displaced == NOBODY:
            return False
        trial[displaced] = vacated
    if moves > choices.most_moves:
        return False
    _retrace(world, outlook, search, trial)
    cost = _cost(outlook, choices, search, trial)
    if cost > search.cost[0] - _WORTHWHILE_S:
        _retrace(world, outlook, search, search.depot)
        return False
    search.cost[0] = cost
    for responder in range(len(trial)):
        search.depot[responder] = trial[responder]
    return True


@kernel(allocates=True)
def _move_gains(world: World, outlook: Outlook, choices: Choices, search: Search) -> tuple[np.ndarray, np.ndarray]:
    """(movers, depots): what each single move would gain, and what it would gain in the last slice alone."""
    room = np.array([depot.capacity for depot in world.depots])
    for responder in range(len(search.depot)):
        room[search.depot[responder]] -= choices.available[responder]
    shape = len(choices.movers), len(choices.depots)
    gains, late_gains = np.zeros(shape), np.zeros(shape)
    open_columns, last = np.flatnonzero(room[choices.depots] > 0), len(outlook.ahead_s) - 1
    for index, mover in enumerate(choices.movers):
        own = search.depot[mover]
        leave_out(outlook, mover, search.seconds[mover], search.ranking, search.rivals)
        now, late_now = saving(outlook, mover, 0, search.seconds[mover], search.rivals)
        for column in open_columns:
            depot, nearer = choices.depots[column], 0
            for other in open_columns:
                nearer += choices.drive_s[mover, choices.depots[other]] < choices.drive_s[mover, depot]
            if depot != own:
                first = 0 if nearer < max(5, _JUDGED // len(gains)) or not choices.counted[mover] else last
                trace(world, outlook, mover, depot, first, search.leg, search.row)
                then, late_then = saving(outlook, mover, first, search.row, search.rivals)
                toll_s = choices.toll_s[mover, depot] - choices.toll_s[mover, own]
                gains[index, column] = then - now - toll_s if first == 0 else 0.0
                late_gains[index, column] = (late_then - late_now) * choices.available[mover]
    return gains, late_gains


@kernel(allocates=True)
def _move_singly(world: World, outlook: Outlook, choices: Choices, search: Search, gains: np.ndarray) -> None:
    while gains.max() > _WORTHWHILE_S:
        index, column = divmod(gains.argmax(), gains.shape[1])
        if _attempt(world, outlook, choices, search, choices.movers[index], choices.depots[column], NOBODY):
            gains[:, column].fill(0.0)
        gains[index].fill(0.0)


@kernel(allocates=True)
def _relay(world: World, outlook: Outlook, choices: Choices, search: Search, late_gains: np.ndarray) -> None:
    """A move that pays only once it is over may pay sooner as two shorter ones, made at the same time."""
    drive_s, lengths = choices.drive_s, np.empty(len(choices.movers))
    for _ in range(_GAPS):
        if late_gains.max() <= _WORTHWHILE_S:
            return
        index, column = divmod(late_gains.argmax(), late_gains.shape[1])
        follower, goal = choices.movers[index], choices.depots[column]
        late_gains[index, column] = 0.0
        for slot, mover in enumerate(choices.movers):
            fits = choices.available[mover] and mover != follower and search.depot[mover] != goal
            lengths[slot] = drive_s[mover, goal] ** 2 + drive_s[follower, search.depot[mover]] ** 2 if fits else np.inf
        for _ in range(_RELAYS):
            slot = int(lengths.argmin())
            worth_trying, lengths[slot] = lengths[slot] <= 1.2 * drive_s[follower, goal] ** 2, np.inf
            if worth_trying and _attempt(world, outlook, choices, search, choices.movers[slot], goal, follower):
                break
        else:
            _attempt(world, outlook, choices, search, follower, goal, NOBODY)


@kernel()
def _swap(world: World, outlook: Outlook, choices: Choices, search: Search) -> None:
    """Two responders trade depots where that evens out their drives."""
    drive_s, depot, left = choices.drive_s, search.depot, _SWAP_WORK // len(search.depot)
    for one in choices.movers:
        for other in choices.movers:
            if left and one < other and choices.available[one] and choices.available[other]:
                kept = drive_s[one, depot[one]] ** 2 + drive_s[other, depot[other]] ** 2
                if drive_s[one, depot[other]] ** 2 + drive_s[other, depot[one]] ** 2 < kept:
                    _attempt(world, outlook, choices, search, one, depot[other], other)
                    left -= 1


@kernel(allocates=True)
def improve(world: World, outlook: Outlook, choices: Choices, before: np.ndarray, start: np.ndarray) -> np.ndarray:
    """A better assignment than `start`; moves are counted from `before`."""
    size, blocks = len(start), len(outlook.calls)
    search = Search(
        before,
        start.copy(),
        np.empty((size, blocks * WIDTH), np.float32),
        np.empty(1),
        np.empty((blocks, BLOCK), np.float32),
        np.empty((blocks, BLOCK), np.float32),
        np.empty(blocks * WIDTH, np.float32),
        np.empty(size, np.int64),
        new_responders(1),
    )
    for responder in range(size):
        trace(world, outlook, responder, start[responder], 0, search.leg, search.seconds[responder])
    search.cost[0] = _cost(outlook, choices, search, start)
    for turn in range(min(_ROUNDS, max(1, _ROUND_WORK // size))):
        cost = search.cost[0]
        if turn:
            rank(outlook, search.seconds, search.ranking)
        gains, late_gains = _move_gains(world, outlook, choices, search)
        _move_singly(world, outlook, choices, search, gains)
        _relay(world, outlook, choices, search, late_gains)
        _swap(world, outlook, choices, search)
        if search.cost[0] > cost - _ANOTHER_ROUND_S:
            break
    return search.depot
