"""All the dispatch rules in one: a reserve, then the `divert` rule, then a matching of calls to responders."""

import numpy as np

from erm_agents.agent import usual_busy_share
from erm_agents.rules.dispatchers.terms import BATCH, BY_AGE, Service, Terms, losses_s, sending_s, time_price
from erm_gym import Scenario
from erm_gym.compiled import (
    AVAILABLE,
    BY_RULE,
    HOLD,
    NOBODY,
    ON_BREAK,
    OPEN_CALLS,
    SEND,
    Episode,
    World,
    copy_array,
    copy_episode,
    count_available,
    fit_call_orders,
    follow_rule,
    give_call_orders,
    holder_of,
    is_on_its_way,
    jitable,
    kernel,
    left_to_go_s,
    list_open,
    match,
    may_hold,
    may_send,
    pace_of,
    place_of,
    reach_s,
)

_FORBIDDEN_S = 1e12


class Dispatcher:
    """For `run_plan` and `dispatch_action`. `settings` are fields of `Terms`; without any, it is `divert`."""

    def __init__(self, scenario: Scenario, **settings: float) -> None:
        self._terms = terms = Terms(*map(float, Terms(**settings)))
        rates, busy = scenario.mean_cell_rates, usual_busy_share(scenario)
        self._service = Service(
            max(1.0, scenario.mean_job_s),
            float(sum(each.share * each.weight for each in scenario.call_classes)) or 1.0,
            rates[rates > 0] / rates.sum(),
            np.ascontiguousarray(scenario.depot_travel_s[rates > 0].T),
            np.append(0.0, (1 - busy) * busy ** np.arange(scenario.responders)),
        )
        self._with_margin = scenario.replace(divert_margin_s=terms.margin_s).world
        self._copy: Episode | None = None

    def __call__(self, world: World, episode: Episode, orders: np.ndarray) -> None:
        if self._copy is None or self._copy.lengths != episode.lengths:
            self._copy = Episode.allocate(1, *episode.lengths)
        _write_orders(self._with_margin, episode, self._copy, self._terms, self._service, orders)


@kernel(allocates=True, fixed_types=True)
def _write_orders(
    world: World, episode: Episode, copy: Episode, terms: Terms, service: Service, orders: np.ndarray
) -> None:
    """Each step gives orders for some calls, and leaves BY_RULE for the next where it gives none."""
    slots = np.empty(OPEN_CALLS, np.int64)
    list_open(episode, slots)
    _keep_reserve(world, episode, slots, terms.reserve, orders)
    if terms.matching != BATCH:
        copy_episode(episode, copy)
        give_call_orders(world, copy, orders)
        follow_rule(world, copy)
        _adopt_outcome(episode, copy, slots, terms.matching == BY_AGE, orders)
    if terms.matching != BY_AGE:
        _match_the_rest(world, episode, slots, terms, service, orders)
    fit_call_orders(world, episode, orders)
    copy_array(episode.scratch[OPEN_CALLS : 2 * OPEN_CALLS], orders)


@jitable
def _keep_reserve(world: World, episode: Episode, slots: np.ndarray, reserve: float, orders: np.ndarray) -> None:
    """Hold every waiting call that would leave fewer than `reserve` available, if it may be held."""
    spare = count_available(episode) - reserve
    for place, slot in enumerate(slots):
        orders[place] = BY_RULE
        if reserve > 0 and slot != NOBODY and holder_of(episode, slot) == NOBODY:
            if spare <= 0 and may_hold(world, episode.pool[slot].call, episode.time):
                orders[place] = HOLD
            spare -= 1


@jitable
def _adopt_outcome(episode: Episode, ruled: Episode, slots: np.ndarray, whole: bool, orders: np.ndarray) -> None:
    """Order what the rule did in `ruled`. Unless `whole`, not which waiting call it gave to which free responder."""
    for place, slot in enumerate(slots):
        if slot != NOBODY:
            sent = holder_of(ruled, slot)
            is_diverted = sent != NOBODY and is_on_its_way(episode.fleet[sent])
            if whole or is_diverted or holder_of(episode, slot) != NOBODY:
                orders[place] = HOLD if sent == NOBODY else SEND + sent


@kernel(allocates=True)
def _match_the_rest(
    world: World, episode: Episode, slots: np.ndarray, terms: Terms, service: Service, orders: np.ndarray
) -> None:
    """Give each call without an order a responder without one, or let it wait, at the least total cost."""
    fleet, time = episode.fleet, episode.time
    places, team, calls, size = np.empty(OPEN_CALLS, np.int64), np.empty(len(fleet), np.int64), 0, 0
    for place in range(OPEN_CALLS):
        if slots[place] != NOBODY and orders[place] == BY_RULE:
            places[calls], calls = place, calls + 1
    if calls == 0:
        return
    for index in range(len(fleet)):
        r = fleet[index]
        is_open = r.phase == AVAILABLE or r.phase == ON_BREAK
        for row in range(calls):
            is_open |= r.slot == slots[places[row]]
        for order in orders:
            is_open &= order != SEND + index
        team[size], size = index, size + is_open
    costs, price = np.full((calls, size + calls), _FORBIDDEN_S), time_price(episode, terms)
    lost_s = losses_s(episode, terms, service)
    for row in range(calls):
        slot = slots[places[row]]
        call = episode.pool[slot].call
        weight = world.priorities[call.priority].weight / service.mean_weight + price
        for column in range(size):
            r = fleet[team[column]]
            if r.slot == slot:
                drive_s = left_to_go_s(world, r, time) - terms.margin_s / weight
            elif may_send(world, episode, r, slot, 0):
                drive_s = reach_s(world, r, time, place_of(call), pace_of(world, r, call))
            else:
                continue
            costs[row, column] = weight * drive_s + lost_s[team[column]]
            costs[row, column] += sending_s(world, episode, r, call, terms, service)
        must_go = count_available(episode) >= episode.queued and not may_hold(world, call, time)
        costs[row, size + row] = (
            _FORBIDDEN_S / 100 if must_go else weight * terms.wait_s - 1e-3 * row
        )  # the newer waits
    for row, column in enumerate(match(costs, True)):
        orders[places[row]] = SEND + team[column] if column < size else HOLD
