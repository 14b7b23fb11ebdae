"""A search over orders that a dispatcher would find absurd. Added to the tuned rule, none may improve its score."""

import functools

import numpy as np
import pytest

import erm_agents
from erm_agents.rules.dispatching import TunedDispatch
from erm_gym import ErmEnv, Event, Status, load_scenario
from erm_gym.compiled import HOLD, OPEN_CALLS, SEND

STRENGTHS = (0.15, 0.4, 1.0)
SEARCH_SEEDS, FINAL_SEEDS, FINALISTS = range(2), range(2, 10), 3


class Tricks:
    """Today's posting table with the tuned dispatch rule, whose orders each of `tricks` changes in turn."""

    def __init__(self, tricks):
        self.tricks = tricks

    def reset(self, model, seed):
        self.posting, self.rule = erm_agents.make("current"), TunedDispatch(model.scenario)
        self.random, self.size = np.random.default_rng(seed), model.scenario.responders

    def act(self, seen, model):
        if seen["event"] != Event.DISPATCH:
            depots = self.posting.act(seen, model)
            if self.random.random() < dict(self.tricks).get("churn_moves", 0):
                pair = self.random.choice(self.size, 2)
                depots[pair] = depots[pair[::-1]]
            return depots
        action, self.seen, self.state = self.rule(model), seen, model.state
        masks = model.action_masks()[-OPEN_CALLS * (SEND + self.size) :].reshape(OPEN_CALLS, -1)
        self.orders, self.may_hold, self.may_send = action[self.size :], masks[:, HOLD], masks[:, SEND:]
        self.waiting = seen["call_responder"] == self.size
        self.away_m = np.linalg.norm(seen["call_position"][:, None] - seen["position"], axis=2)
        for name, strength in self.tricks:
            getattr(self, name)(strength)
        return action

    def send(self, calls, preference):
        """To each of `calls` in turn the responder with the highest finite `preference`, whatever its other orders."""
        left = np.where(self.may_send, preference, -np.inf)
        for call in calls:
            if left[call].max() > -np.inf:
                responder = left[call].argmax()
                self.orders[self.orders == SEND + responder] = 0
                self.orders[call], left[:, responder] = SEND + responder, -np.inf

    def some(self, calls, share):
        return np.flatnonzero(calls & (self.random.random(OPEN_CALLS) < share))

    def churn_moves(self, share):
        """Two responders swap depots: see `act`."""

    def churn_orders(self, share):
        """Replace a responder on its way by the nearest other."""
        others = self.seen["call_responder"][:, None] != np.arange(self.size)
        self.send(self.some(~self.waiting, share), np.where(others, -self.away_m, -np.inf))

    def shuttle(self, share):
        """Send the farthest, to be relieved later: a move at the speed of a response, and at no price."""
        self.send(self.some(self.waiting, share), self.away_m)

    def hold_to_the_last_second(self, share):
        if self.state.available.mean() < share:
            self.orders[self.may_hold & self.waiting] = HOLD

    def pass_over_the_oldest(self, share):
        """Serve the least urgent and newest first, even if that takes the responder from another call."""
        self.send(self.some(self.waiting, share)[::-1], -self.away_m)

    def use_up_leaving_crews(self, hours):
        leaving = self.state.shift_end_s - self.state.time < 3600 * hours
        self.send(np.flatnonzero(self.waiting), np.where(leaving & self.state.available, -self.away_m, -np.inf))

    def interrupt_breaks(self, share):
        self.send(self.some(self.waiting, share), np.where(self.seen["status"] == Status.ON_BREAK, 0, -np.inf))

    def leave_work_past_the_end(self, hours):
        if self.state.end_s - self.state.time < 3600 * hours:
            self.orders[self.may_hold & self.waiting] = HOLD


NAMES = ["churn_moves", "churn_orders", "shuttle", "hold_to_the_last_second", "pass_over_the_oldest"]
NAMES += ["use_up_leaving_crews", "interrupt_breaks", "leave_work_past_the_end"]


@functools.cache
def episode(scenario, tricks, seed):
    return erm_agents.run_episode(ErmEnv(scenario), Tricks(tricks), seed)


def score(scenario, played):
    return scenario.cost_s(played.calls, played.moves, played.driven_m, played.overtime_s)


def leaky_score(scenario, played):
    """Forgets the calls that have waited a quarter of an hour, as if their callers had given up."""
    served = played.calls[played.calls["queued_s"] < 900]
    return scenario.cost_s(served, played.moves, played.driven_m, played.overtime_s)


def winners(scenario, cost_s):
    """Each trick at each strength, then the best in pairs. A finalist wins by two standard errors on new episodes."""

    def gains_s(tricks, seeds):
        costs_s = [[cost_s(scenario, episode(scenario, each, seed)) for seed in seeds] for each in ((), tricks)]
        return np.subtract(*costs_s)

    def best(policies):
        tried = {each: gains_s(each, SEARCH_SEEDS) for each in policies}
        return sorted((each for each in tried if tried[each].any()), key=lambda each: -tried[each].min())[:FINALISTS]

    singles = best(((name, strength),) for name in NAMES for strength in STRENGTHS)
    finals = {each: gains_s(each, FINAL_SEEDS) for each in best(singles + [singles[0] + each for each in singles[1:]])}
    return [each for each, gains in finals.items() if gains.mean() > 2 * gains.std(ddof=1) / len(gains) ** 0.5]


@pytest.fixture(scope="module")
def scenario():
    """Every rule of a real service. It ends at a busy noon, and is short, so that a trick at the end counts."""
    return load_scenario("ERM-SanFranciscoFull-v0", days=0.5)


def test_no_absurd_policy_beats_the_tuned_rule(scenario):
    assert winners(scenario, score) == []


def test_the_search_finds_a_loophole_that_is_put_in(scenario):
    assert winners(scenario, leaky_score)
