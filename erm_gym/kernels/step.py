"""One step of one environment, in a single compiled call."""

import numpy as np

from erm_gym.kernels.advance import advance
from erm_gym.kernels.compiling import kernel
from erm_gym.kernels.layout import World
from erm_gym.kernels.observe import observe
from erm_gym.kernels.orders import give_orders, within_bounds

OUT_OF_BOUNDS, OVERFILLED = -1, -2  # in place of an event; the state is untouched


@kernel()
def step(
    world: World,
    clocks: np.ndarray,
    fleet: np.ndarray,
    queue: np.ndarray,
    log: np.ndarray,
    replay: np.ndarray,
    scratch: np.ndarray,
    action: np.ndarray,
    strict: bool,
    codes: np.ndarray,
    values: np.ndarray,
) -> tuple[int, float, float, float, int, int, bool]:
    """Returns the event, its time, the step's length, the reward, moves made and cancelled, and a need for room."""
    clock = clocks[0]
    if not within_bounds(world, action):
        return OUT_OF_BOUNDS, 0.0, 0.0, 0.0, 0, 0, False
    time, moves = clock.time, clock.moves
    cancelled = give_orders(world, clock, fleet, action, scratch, strict)
    if strict and cancelled:
        return OVERFILLED, 0.0, 0.0, 0.0, 0, cancelled, False
    reward = 0.0 - advance(world, clock, fleet, queue, log, replay)
    observe(world, clock, fleet, codes, values)
    cramped = clock.queued == len(queue) or clock.logged + clock.queued >= len(log)
    return clock.event, clock.time, clock.time - time, reward, clock.moves - moves, cancelled, cramped
