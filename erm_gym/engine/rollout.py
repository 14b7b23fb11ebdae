"""Sampled chains of calls, and what they cost when nobody moves: the search's default policy (paper 3.2)."""

import numpy as np

from erm_gym.engine.calls import schedule_call, weight_of
from erm_gym.engine.clock import advance, charge_kilometres, has_calls_left
from erm_gym.engine.codes import (
    CALL,
    END,
    LONG_AGO,
    NEVER,
    NOBODY,
    OFF_DUTY,
    OVERTIME,
    RESPONSES,
    WEEK_S,
    is_before_transport,
    is_on_job,
)
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.demand import draw_next_call
from erm_gym.engine.dispatch import nearest_responder
from erm_gym.engine.draws import call_key, draw_call, fold, is_referred
from erm_gym.engine.drives import goal_of, turning_point
from erm_gym.engine.episode import Call, Episode, clear_cost, copy_episode, total_cost
from erm_gym.engine.observable import PackedState
from erm_gym.engine.orders import act
from erm_gym.engine.phases import make_available, project, start_job
from erm_gym.engine.records import Array
from erm_gym.engine.restore import restore_clock, restore_episode
from erm_gym.engine.structs import nth
from erm_gym.engine.travel import depot_place, drive_s, place_of
from erm_gym.engine.world import World


@kernel(fixed_types=True)
def sample_chains(
    world: World,
    packed: PackedState,
    key: int,
    horizon_s: float,
    episode: Episode,
    calls: Array[Call],
    starts: np.ndarray,
) -> None:
    """Fill `calls` with all chains end to end, and `starts` with where each begins. What does not fit only counts."""
    size = 0
    for chain in range(len(starts) - 1):
        restore_clock(world, packed.clock[0], fold(key, chain), episode)
        episode.end_s = episode.time + horizon_s
        draw_next_call(world, episode)
        while episode.next_call_s < NEVER:
            call = calls[min(size, len(calls) - 1)]
            draw_call(world, call_key(episode), episode.next_call_s, episode.next_cell, NOBODY, call)
            is_to_come = call.time + call.intake_s >= episode.time  # or else it is known already
            size += is_to_come and not is_referred(world, call_key(episode), call)
            episode.calls += 1
            draw_next_call(world, episode)
        starts[chain + 1] = size


@jitable
def answer(world: World, episode: Episode, call: Call) -> float:
    """The response time of the next call in order of age, by a fleet that is projected and stays so.

    This is the fast path of a world that is `in_order`, which needs no clock and no queue. A test holds it equal to the
    event loop.
    """
    episode.time = max(episode.time, call.time)
    fleet, time = episode.fleet, episode.time
    chosen = nearest_responder(world, episode, call, False, False)
    if chosen == NOBODY:
        chosen = 0
        for index in range(1, len(fleet)):
            chosen = index if fleet[index].ready_s < fleet[chosen].ready_s else chosen
        time = fleet[chosen].ready_s
    seconds = start_job(world, fleet[chosen], call, time)
    project(world, fleet[chosen])
    return time - call.time + seconds


@jitable
def begin_rollout(world: World, episode: Episode, calls: Array[Call], log_discount: float) -> None:
    """Let a restored episode meet `calls`, and no other call, timer or failure. What waits is charged its age."""
    episode.end_s = episode.stop_s = episode.timer_s = episode.failure_s = NEVER
    if world.mixed:  # a part of the fleet may lack the type for a call
        episode.stop_s = (calls[len(calls) - 1].time if len(calls) else episode.time) + WEEK_S
    episode.log_discount, episode.unobserved, episode.given_whole, episode.next_given = log_discount, True, True, 0
    schedule_call(world, episode, calls)
    for r in episode.fleet[: len(episode.fleet) * world.in_order]:
        project(world, r)
    slot = episode.queue_head
    for _ in range(episode.queued):
        entry, slot = episode.pool[slot], episode.pool[slot].next
        seconds = answer(world, episode, entry.call) if world.in_order else episode.time - entry.call.time
        episode.cost[RESPONSES] += entry.weight * seconds


@jitable
def _run_clock(world: World, episode: Episode, calls: Array[Call], to_the_end: bool) -> None:
    while has_calls_left(episode) and episode.event != END:
        advance(world, episode, calls)
        if episode.event == CALL and not to_the_end:
            return
    if world.km_cost_s or world.has_shifts:  # with the overtime and the drives that are still to come
        for r in episode.fleet:
            paid_until_s = NEVER if not is_on_job(r.phase) else episode.time if r.on_overtime else r.shift_end_s
            project(world, r)
            if r.ready_s > paid_until_s:
                episode.cost[OVERTIME] += world.overtime_cost_s * (r.ready_s - paid_until_s)
        charge_kilometres(world, episode, -LONG_AGO)


@jitable
def roll_out(world: World, episode: Episode, calls: Array[Call], to_the_end: bool) -> float:
    """Go on with a rollout until its next call is known, or to the end of all. Returns the cost since the last time."""
    if world.in_order:
        for call in calls[episode.next_given : len(calls) if to_the_end else episode.next_given + 1]:
            episode.cost[RESPONSES] += weight_of(world, episode, call) * answer(world, episode, call)
            episode.next_given += 1
    else:
        _run_clock(world, episode, calls, to_the_end)
    cost_s = total_cost(episode)
    clear_cost(episode)
    return cost_s


@kernel()
def roll_out_actions(
    world: World,
    packed: PackedState,
    actions: np.ndarray,
    chains: tuple[Array[Call], np.ndarray, int],
    log_discount: float,
    two_episodes: Episode,
    costs: np.ndarray,
) -> None:
    """Fill `costs`, (actions, chains). `chains` has the calls, where each chain starts, and the key."""
    (calls, starts, key), root, episode = chains, nth(two_episodes, 0), nth(two_episodes, 1)
    for chain in range(len(starts) - 1):
        own = calls[starts[chain] : starts[chain + 1]]
        restore_episode(world, packed, fold(key, chain), root)
        for index in range(len(actions)):
            copy_episode(root, episode)
            act(world, episode, actions[index])
            episode.event = CALL if episode.event == END else episode.event  # a rollout may look beyond the end
            begin_rollout(world, episode, own, log_discount)
            costs[index, chain] = roll_out(world, episode, own, True)


@kernel(fixed_types=True)
def seconds_to_depots(world: World, episode: Episode, seconds: np.ndarray) -> None:
    """Fill (responders, depots), and use up the restored `episode`.

    A busy responder starts from its call, or from the hospital once it is bound for one.
    """
    for index in range(len(episode.fleet)):
        r = episode.fleet[index]
        from_scene = is_before_transport(r.phase)
        project(world, r)
        if from_scene or r.phase == OFF_DUTY:
            origin, time = (place_of(r.job), r.ready_s) if from_scene else (goal_of(r), episode.time)
            make_available(world, r, origin, time, time)
        free_s = max(episode.time, r.ready_s)
        turn, turn_s = turning_point(world, r, free_s)
        for depot in range(len(world.depots)):
            driving_s = drive_s(world, turn, depot_place(world, depot), r.week_offset_s + turn_s, 1.0)
            seconds[index, depot] = turn_s - free_s + driving_s
