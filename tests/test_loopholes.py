"""A search over orders that a dispatcher would find absurd. Added to the tuned rule, none may improve its score."""

import functools

import numpy as np
import pytest

import erm_agents
from erm_agents.rules.dispatching import TunedDispatch
from erm_gym import ErmEnv, Event, Status, load_scenario
from erm_gym.compiled import HOLD, OPEN_CALLS, SEND

pytestmark = pytest.mark.slow

STRENGTHS = (0.15, 0.4, 1.0)
ROUNDS = ((range(1), 10), (range(2), 6), (range(4), 2))  # of the search: its seeds, and how many policies go on
FINAL_SEEDS = range(4, 16)
tuned_rule = functools.cache(TunedDispatch)


class Tricks:
    """Today's posting table with the tuned dispatch rule, whose orders each of `tricks` changes in turn."""

    def __init__(self, tricks):
        self.tricks = tricks

    def reset(self, model, seed):
        self.posting, self.rule = erm_agents.make("current"), tuned_rule(model.scenario)
        self.random, self.size = np.random.default_rng(seed), model.scenario.responders

    def act(self, seen, model):
        if seen["event"] != Event.DISPATCH:
            depots = self.posting.act(seen, model)
            if self.random.random() < dict(self.tricks).get("churn_moves", 0):
                pair = self.random.choice(self.size, 2)
                depots[pair] = depots[pair[::-1]]
            return depots
        action, self.seen, self.model = self.rule(model), seen, model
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
        if self.model.state.available.mean() < share:
            self.orders[self.may_hold & self.waiting] = HOLD

    def pass_over_the_oldest(self, share):
        """Serve the least urgent and newest first, even if that takes the responder from another call."""
        self.send(self.some(self.waiting, share)[::-1], -self.away_m)

    def use_up_leaving_crews(self, hours):
        leaving = self.model.state.shift_end_s - self.model.state.time < 3600 * hours
        self.send(np.flatnonzero(self.waiting), np.where(leaving & self.model.state.available, -self.away_m, -np.inf))

    def interrupt_breaks(self, share):
        self.send(self.some(self.waiting, share), np.where(self.seen["status"] == Status.ON_BREAK, 0, -np.inf))

    def leave_work_past_the_end(self, hours):
        if self.model.state.end_s - self.model.state.time < 3600 * hours:
            self.orders[self.may_hold & self.waiting] = HOLD


NAMES = ["churn_moves", "churn_orders", "shuttle", "hold_to_the_last_second", "pass_over_the_oldest"]
NAMES += ["use_up_leaving_crews", "interrupt_breaks", "leave_work_past_the_end"]


@functools.cache
def episode(scenario, tricks, seed):
    return erm_agents.run_episode(ErmEnv(scenario), Tricks(tricks), seed)


def winners(scenario, counted=lambda calls: calls):
    """Successive halving over each trick at each strength, and the best in pairs. A finalist wins by two standard
    errors on new episodes, whose score has only the `counted` calls."""

    def cost_s(tricks, seed):
        played = episode(scenario, tricks, seed)
        return scenario.cost_s(counted(played.calls), played.moves, played.driven_m, played.overtime_s)

    def gains_s(tricks, seeds):
        return np.array([cost_s((), seed) - cost_s(tricks, seed) for seed in seeds])

    left = [((name, strength),) for name in NAMES for strength in STRENGTHS]
    for seeds, survivors in ROUNDS:
        if seeds == ROUNDS[-1][0]:
            left = [each for each in left if gains_s(each, seeds).any()]
            left += [left[0] + each for each in left[1:3]]
        left = sorted(left, key=lambda each: -gains_s(each, seeds).sum())[:survivors]
    for each in left:
        gains = gains_s(each, FINAL_SEEDS)
        if gains.mean() > 2 * gains.std(ddof=1) / len(gains) ** 0.5:
            yield each


@pytest.fixture(scope="module")
def scenario():
    """Every rule of a real service. It ends at a busy noon, and is short, so that a trick at the end counts."""
    return load_scenario("ERM-SanFranciscoFull-v0", days=0.5)


def test_no_absurd_policy_beats_the_tuned_rule(scenario):
    assert list(winners(scenario)) == []


LEAKS = {  # the best trick gains about 12% and 0.4% of the score by them
    "callers give up after 17 minutes": lambda calls: calls[calls["queued_s"] < 1020],
    "the score stops at the end": lambda calls: calls[calls["time"] + calls["response_s"] < 43_200],
}


@pytest.mark.parametrize("leak", LEAKS)
def test_the_search_finds_a_loophole_that_is_put_in(scenario, leak):
    assert any(winners(scenario, LEAKS[leak]))
