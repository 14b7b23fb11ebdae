"""The dispatcher of `generalist` and `lookahead`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from erm_agents.dispatcher import costs, training
from erm_agents.dispatcher.cities import dispatch_city
from erm_agents.dispatcher.context import context_of
from erm_agents.dispatcher.learned import SHIPPED, as_text, learned_dispatcher, shipped_weights
from erm_agents.rules.dispatching import posting_plan
from erm_gym import Priority, load_scenario
from erm_gym.compiled import expected_overtime_s, new_responders, packed_state_of, restored, run_plan
from towns import started, town

FULL, STRAINED = "ERM-SanFranciscoFull-v0", "ERM-SanFranciscoStrained-v0"


def cost_s(scenario, dispatcher, keys):
    plan = posting_plan(scenario)
    return sum(run_plan(scenario.world, scenario.placement.copy(), plan, key, dispatcher)[0] for key in keys)


@given(st.floats(-3000, 9000), st.floats(100, 5000))
def test_the_expected_overtime_is_the_mean_over_the_lengths_of_a_job(left_s, job_s):
    responder = new_responders(1).view(np.recarray)[0]
    responder.shift_end_s, responder.on_overtime = left_s, left_s <= 0
    plain_s = np.maximum(0, job_s * np.linspace(0.5, 1.5, 4001) - max(0, left_s)).mean()
    assert expected_overtime_s(responder, 0.0, job_s) == pytest.approx(plain_s, abs=1)


@given(st.integers(0, 100), st.integers(1, 5))
def test_a_responders_cover_is_what_the_mean_drive_would_grow_by_without_it(seed, responders):
    scenario = town(seed, depots=9, responders=responders, table=True)
    model, context = started(scenario).model, context_of(scenario)
    episode, team = restored(scenario.world, model.packed_state), np.arange(responders)
    drives_s = context.points.table_s[scenario.city.depot_cell[model.state.depot]]

    def two_nearest_s(members):
        return np.sort([*drives_s[members], *np.full((2, drives_s.shape[1]), 2 * context.far_s)], axis=0)[:2].mean(
            axis=1
        )

    plain_s = [two_nearest_s(team != each) - two_nearest_s(team) for each in team]
    np.testing.assert_allclose(costs._cover_values(scenario.world, context, episode, team), plain_s, atol=1)


@pytest.mark.parametrize("env", [FULL, STRAINED])
def test_in_training_it_reads_nothing_that_is_hidden(env):
    scenario, seen = load_scenario(env).replace(days=2), []
    dispatcher = learned_dispatcher(scenario)

    def both(world, episode, orders):
        redrawn = orders.copy()
        dispatcher(world, restored(world, packed_state_of(world, episode), len(seen)), redrawn)
        dispatcher(world, episode, orders)
        seen.append(np.array_equal(orders, redrawn))

    cost_s(scenario, both, [0])
    assert len(seen) > 500 and all(seen)


def test_it_beats_the_divert_rule_in_a_city_that_it_never_saw():
    scenario = load_scenario(STRAINED)
    assert cost_s(scenario, learned_dispatcher(scenario), range(3)) < 0.98 * cost_s(scenario, None, range(3))


def test_training_lowers_the_cost(monkeypatch):
    monkeypatch.setattr(training, "_CALLS", 200)
    city = dispatch_city(1)
    weights, trials = training.train([city], 100, 0), training.Trials(city)
    before_s, after_s = (sum(trials.cost_s(each, key) for key in range(20)) for each in (0 * weights, weights))
    assert after_s < 0.97 * before_s


def test_the_shipped_weights_are_as_the_training_command_writes_them():
    assert as_text(shipped_weights()) == SHIPPED.read_text()


def test_referred_calls_are_left_out_of_the_mean_weight_once():
    priorities = Priority("urgent", 0.2, weight=3), Priority("routine", 0.8, referred_share=0.75)
    assert context_of(town(priorities=priorities)).weight == pytest.approx(2.0)  # as many of each need a responder
