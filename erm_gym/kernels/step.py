"""A step: carry out an action, run to the next epoch, and observe. For one episode, or for a batch of them."""

import numpy as np

from erm_gym.kernels.advance import advance, settle
from erm_gym.kernels.choosing import give_call_orders, impossible_orders
from erm_gym.kernels.codes import DISPATCH
from erm_gym.kernels.compiling import inlined, kernel, pasted
from erm_gym.kernels.layout import NOBODY, Run, World
from erm_gym.kernels.observe import observe
from erm_gym.kernels.orders import fit_orders, give_orders, within_bounds
from erm_gym.kernels.pool import calls_to_come, is_cramped

REFUSED = -1  # in place of an event; the state is untouched


@inlined
def refuses(world: World, run: Run, action: np.ndarray, strict: bool, scratch: np.ndarray) -> bool:
    """Whether the action lies outside the space or, if `strict`, overfills a depot or gives an impossible order."""
    if not within_bounds(world, len(run.fleet), action):
        return True
    if strict and run.clock.event == DISPATCH:
        return impossible_orders(world, run, action, scratch) > 0
    return strict and fit_orders(world, run.fleet, action, scratch) > 0


@pasted
def _step(world: World, run: Run, action: np.ndarray, scratch: np.ndarray) -> tuple[float, float, int, int]:
    """Returns the step's length and reward, and the moves made and cancelled."""
    clock = run.clock
    time, moves = clock.time, clock.moves
    cancelled = give_orders(world, clock, run.fleet, action, scratch)
    cost_s = give_call_orders(world, run, action, scratch)
    cost_s += advance(world, run)
    reward = 0.0 - (cost_s + settle(world, run))
    return clock.time - time, reward, clock.moves - moves, cancelled


@kernel()
def step_one(
    world: World,
    clocks: np.ndarray,
    fleet: np.ndarray,
    pool: np.ndarray,
    log: np.ndarray,
    replay: np.ndarray,
    scratch: np.ndarray,
    action: np.ndarray,
    strict: bool,
    buffers: tuple[np.ndarray, np.ndarray],
) -> tuple[int, float, float, float, int, int, bool]:
    """Returns the event, its time, the step's length, the reward, moves made and cancelled, and a need for room."""
    clock = clocks[0]
    run = Run(clock, fleet, pool, log, replay)
    if refuses(world, run, action, strict, scratch):
        return REFUSED, 0.0, 0.0, 0.0, 0, 0, False
    elapsed_s, reward, moves, cancelled = _step(world, run, action, scratch)
    observe(world, run, buffers[0], buffers[1])
    cramped = is_cramped(run) or clock.logged + calls_to_come(clock) > len(log)
    return clock.event, clock.time, elapsed_s, reward, moves, cancelled, cramped


@kernel()
def first_refused(
    world: World,
    episodes: tuple[np.ndarray, ...],
    actions: np.ndarray,
    resting: np.ndarray,
    strict: bool,
    scratch: np.ndarray,
) -> int:
    """The first row whose action is refused, or NOBODY."""
    clocks, fleets, pools, log, replay = episodes
    for row in range(len(fleets)):
        run = Run(clocks[row], fleets[row], pools[row], log, replay)
        if not resting[row] and refuses(world, run, actions[row], strict, scratch):
            return row
    return NOBODY


@kernel()
def step_rows(
    world: World,
    episodes: tuple[np.ndarray, ...],
    actions: np.ndarray,
    resting: np.ndarray,
    results: tuple[np.ndarray, ...],
    scratch: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Step a batch's episodes from `first` up to `last`, apart from the `resting`, and observe them all."""
    clocks, fleets, pools, log, replay = episodes
    codes, values, counts, seconds = results
    for row in range(first, last):
        run = Run(clocks[row], fleets[row], pools[row], log, replay)
        outcome = (0.0, 0.0, 0, 0) if resting[row] else _step(world, run, actions[row], scratch)
        seconds[1, row], seconds[2, row], counts[1, row], counts[2, row] = outcome
        counts[0, row], seconds[0, row] = run.clock.event, run.clock.time
        counts[3, row], counts[4, row] = run.clock.rejected_orders, is_cramped(run)
        observe(world, run, codes[row], values[row])
