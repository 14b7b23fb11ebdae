"""Beginning an episode, with its warm-up, and playing a whole one by standing orders."""

import math
from collections.abc import Callable

import numpy as np

from erm_gym.engine.calls import schedule_call
from erm_gym.engine.clock import charge_kilometres, drain, totals
from erm_gym.engine.codes import AVAILABLE, DAY_S, DISPATCH, END, LONG_AGO, NEVER, NOBODY, OPEN_CALLS, START, WEEK_S
from erm_gym.engine.compiling import kernel
from erm_gym.engine.draws import START_DAY, fold
from erm_gym.engine.episode import Call, Episode, clear_cost, grown, is_cramped, new_episodes
from erm_gym.engine.failures import schedule_failure, today
from erm_gym.engine.phases import stand_at
from erm_gym.engine.plans import follow_plan, home_plan
from erm_gym.engine.records import Array
from erm_gym.engine.shifts import begin_shifts
from erm_gym.engine.structs import reset
from erm_gym.engine.world import Plan, World

# Fills the OPEN_CALLS orders of a dispatch epoch. It may read only what `packed_state_of` shows.
Dispatcher = Callable[[World, Episode, np.ndarray], object]

DRAWN = Call.zeros(0)  # in place of given calls
USUAL_START = math.nan  # in place of a time: 00:00 on the scenario's start day
_JUST_AFTER_S = 1e-12
_WARM_UP_DRAWS = -(2**40)  # the index of the first, so that the episode's own calls do not depend on the warm-up


def begun(
    world: World, episode: Episode, given: np.ndarray, placement: np.ndarray, key: int, zero_s: float = USUAL_START
) -> Episode:
    """`episode`, or a larger one, at its START, `zero_s` after a Monday 00:00. Its calls are the `given`, or drawn."""
    _begin_empty(world, episode, DRAWN, np.array(placement), key, zero_s)
    if world.warm_up_s:
        episode = _to_end(world, episode, DRAWN, world.practice)
    _begin_scoring(world, episode, given)
    return grown(world, episode) if world.warm_up_s and is_cramped(world, episode) else episode


@kernel()
def _begin_empty(
    world: World, episode: Episode, drawn: Array[Call], placement: np.ndarray, key: int, zero_s: float
) -> None:
    """The warm-up runs at negative times, and ends at 0."""
    reset(episode)
    if math.isnan(zero_s):
        zero_s = DAY_S * (fold(key, START_DAY) % 7 if world.start_day == NOBODY else world.start_day)
    episode.key, episode.given_zero_s, episode.week_offset_s, episode.scored_from_s = key, zero_s, zero_s % WEEK_S, 0.0
    episode.time = episode.next_call_s = 0.0 - world.warm_up_s
    episode.stop_s = _JUST_AFTER_S  # so that the crews due at 0 have changed
    episode.timer_s, episode.calls, episode.arrival_draws = episode.time + world.timer_s, _WARM_UP_DRAWS, _WARM_UP_DRAWS
    for index in range(len(episode.fleet)):
        r = episode.fleet[index]
        r.crew, r.shift_end_s, r.out_until_s, r.slot = index, NEVER, LONG_AGO, NOBODY
        r.week_offset_s, r.unit_type, r.on_overtime = episode.week_offset_s, 0, False
        r.breaks_done, r.break_due_s = 0, NEVER
        stand_at(world, r, placement[index], episode.time)
    if world.has_shifts:
        begin_shifts(world, episode)
    schedule_call(world, episode, drawn)
    schedule_failure(world, episode, today(episode))


@kernel()
def _begin_scoring(world: World, episode: Episode, given: Array[Call]) -> None:
    """Jobs and waiting calls stay. The available stand at their depots, from where the first action may take them."""
    episode.end_s, episode.stop_s, episode.timer_s = world.length_s, world.length_s, world.timer_s
    episode.event, episode.responder, episode.time, episode.resumed_s = START, NOBODY, 0.0, 0.0
    episode.next_call_s, episode.calls, episode.arrival_draws = 0.0, 0, 0
    episode.moves = episode.breaks_taken = episode.breaks_missed = episode.breaks_interrupted = 0
    episode.driven_m = episode.busy_s = episode.overtime_s = episode.hospital_wait_s = episode.none_free_s = 0.0
    clear_cost(episode)
    for r in episode.fleet:
        if r.phase == AVAILABLE:
            stand_at(world, r, r.depot, 0.0)
    if len(given):
        episode.next_given = 0
        while episode.next_given < len(given) and given[episode.next_given].time < episode.given_zero_s:
            episode.next_given += 1
    schedule_call(world, episode, given)


def run_plan(
    world: World, placement: np.ndarray, plan: Plan | None, key: int, dispatcher: Dispatcher | None = None
) -> tuple[float, int]:
    """The cost and the calls received of a whole episode that begins at `placement`.

    Without a plan, nobody moves. Without a dispatcher, the scenario's rule dispatches.
    """
    episode = _begun_alone(world, placement, key, 0)
    episode = _played(world, episode, DRAWN, placement, plan, dispatcher)
    _finish(world, episode, DRAWN)
    return float(episode.cost.sum()), int(episode.calls)


def account_plan(
    world: World, placement: np.ndarray, plan: Plan | None, key: int, calls: int, chain: np.ndarray | None = None
) -> tuple[float, np.ndarray, dict[str, float]]:
    """As `run_plan`: the cost, the log, and the totals at the END. `calls` is a guess at their number.

    A `chain` of whole calls takes the place of the drawn ones.
    """
    episode, given = _begun_alone(world, placement, key, calls + calls // 8 + 100), DRAWN
    if chain is not None:
        given, episode.given_whole, episode.next_given, episode.given_zero_s = chain, True, 0, 0.0
        episode.next_call_s = chain["time"][0] if len(chain) else NEVER
    episode = _played(world, episode, given, placement, plan)
    _, busy_s, waits_s, _ = totals(world, episode)
    accounts = {"busy_s": busy_s, "hospital_wait_s": waits_s}
    accounts |= {name: getattr(episode, name) for name in ("overtime_s", "none_free_s", "breaks_missed", "moves")}
    _finish(world, episode, given)
    return float(episode.cost.sum()), episode.log[: episode.logged], accounts


def replay_plan(
    world: World, placement: np.ndarray, plan: Plan | None, key: int, calls: np.ndarray, zero_s: float
) -> np.ndarray:
    """The log of a whole episode of recorded calls, which must not be empty. Its time 0 is their `zero_s`."""
    episode = _begun_alone(world, placement, key, len(calls) + 100, calls, zero_s)
    episode = _played(world, episode, calls, placement, plan)
    _finish(world, episode, calls)
    return episode.log[: episode.logged]


def _begun_alone(
    world: World, placement: np.ndarray, key: int, rows: int, given: np.ndarray = DRAWN, zero_s: float = USUAL_START
) -> Episode:
    return begun(world, new_episodes(world, len(placement), 1, len(placement), rows), given, placement, key, zero_s)


def _played(
    world: World,
    episode: Episode,
    given: np.ndarray,
    placement: np.ndarray,
    plan: Plan | None,
    dispatcher: Dispatcher | None = None,
) -> Episode:
    """From its START to its END. Only a dispatcher looks at the episode on the way."""
    episode.unobserved = dispatcher is None
    plan = plan or home_plan(np.empty(0) if world.has_shifts else placement)
    return _to_end(world, episode, given, plan, dispatcher)


def _to_end(
    world: World, episode: Episode, given: np.ndarray, plan: Plan, dispatcher: Dispatcher | None = None
) -> Episode:
    """The episode, or a larger one, at its END."""
    action, orders = np.empty(len(episode.fleet), np.int64), np.zeros(OPEN_CALLS if dispatcher else 0, np.int64)
    while (event := follow_plan(world, episode, given, plan, action, orders)) != END:
        if dispatcher and event == DISPATCH:
            dispatcher(world, episode, orders)
        else:
            episode = grown(world, episode)
    return episode


@kernel()
def _finish(world: World, ended: Episode, given: Array[Call]) -> None:
    """Charge the last drives, and serve and log the last calls."""
    charge_kilometres(world, ended, ended.time)
    drain(world, ended, given)
