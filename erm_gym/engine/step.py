"""A step: carry out an action, run to the next epoch, and observe. For one episode, or for a batch of them."""

import numpy as np

from erm_gym.engine.clock import advance, charge_kilometres, drain
from erm_gym.engine.codes import END, NOBODY, RESPONSES
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.episode import Call, Episode, clear_cost, is_cramped, total_cost
from erm_gym.engine.observe import observe
from erm_gym.engine.orders import act, refuses
from erm_gym.engine.records import Array, copy_array
from erm_gym.engine.structs import memory_of, nth
from erm_gym.engine.world import World

REFUSED = -1  # in place of an event; the episode is untouched


@kernel(allocates=True)
def _charge_open_calls(world: World, ended: Episode, given: Array[Call]) -> None:
    """Serve them, and then put back all but the log and the cost, so that the last observation is the end's."""
    before_log = memory_of(ended)[: len(memory_of(ended)) - ended.log.nbytes]
    saved = np.empty(len(before_log), np.uint8)
    copy_array(before_log, saved)
    drain(world, ended, given)
    cost_s, logged, calls = ended.cost[RESPONSES], ended.logged, ended.calls
    copy_array(saved, before_log)
    ended.cost[RESPONSES], ended.logged, ended.calls, ended.queued, ended.incoming = cost_s, logged, calls, 0, 0


@jitable
def _step(world: World, episode: Episode, given: Array[Call], action: np.ndarray) -> tuple[float, float, int, int]:
    """Returns the step's length and reward, and the moves made and cancelled."""
    time, moves = episode.time, episode.moves
    clear_cost(episode)
    cancelled = act(world, episode, action)
    advance(world, episode, given)
    charge_kilometres(world, episode, episode.time)
    if episode.event == END:
        _charge_open_calls(world, episode, given)
    return episode.time - time, 0.0 - total_cost(episode), episode.moves - moves, cancelled


@kernel(fixed_types=True)
def step_one(
    world: World,
    episode: Episode,
    given: Array[Call],
    action: np.ndarray,
    strict: bool,
    buffers: tuple[np.ndarray, ...],
) -> tuple[int, float, float, float, int, int, bool]:
    """Returns the event, its time, the step's length, the reward, moves made and cancelled, and a need for room."""
    if refuses(world, episode, action, strict):
        return REFUSED, 0.0, 0.0, 0.0, 0, 0, False
    elapsed_s, reward, moves, cancelled = _step(world, episode, given, action)
    observe(world, episode, buffers[0], buffers[1])
    return episode.event, episode.time, elapsed_s, reward, moves, cancelled, is_cramped(world, episode)


@kernel(fixed_types=True)
def first_refused(world: World, episodes: Episode, actions: np.ndarray, resting: np.ndarray, strict: bool) -> int:
    """The first row whose action is refused, or NOBODY."""
    for row in range(len(actions)):
        if not resting[row] and refuses(world, nth(episodes, row), actions[row], strict):
            return row
    return NOBODY


@kernel(fixed_types=True)
def step_rows(
    world: World,
    episodes: Episode,
    given: Array[Call],
    actions: np.ndarray,
    resting: np.ndarray,
    results: tuple[np.ndarray, ...],
    first: int,
    last: int,
) -> None:
    """Step a batch's episodes from `first` up to `last`, apart from the `resting`, and observe them all."""
    codes, values, counts, seconds = results
    for row in range(first, last):
        episode = nth(episodes, row)
        outcome = (0.0, 0.0, 0, 0) if resting[row] else _step(world, episode, given, actions[row])
        seconds[1, row], seconds[2, row], counts[1, row], counts[2, row] = outcome
        counts[0, row], seconds[0, row] = episode.event, episode.time
        counts[3, row], counts[4, row] = episode.rejected_orders, is_cramped(world, episode)
        observe(world, episode, codes[row], values[row])
