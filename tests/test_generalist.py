"""One policy for any city."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import erm_agents
from erm_agents import run_episode
from erm_agents.generalist import network, training_setup
from erm_agents.generalist.candidates import CANDIDATES, ORDERS
from erm_agents.generalist.context import FORECAST_S, context_of
from erm_agents.generalist.cover import SETTLED
from erm_agents.generalist.features import COLUMNS, MOVES, accept, featurize, new_rows
from erm_agents.generalist.policy import CandidateActor
from erm_agents.generalist.training_env import CityEpisodes
from erm_agents.rl.archive import as_archive, read_archive
from erm_gym import ErmEnv, InputError, Model
from towns import play, restless, services, started, town, towns


def surveyed(model):
    """The offers in this state, each as an action, with their figures."""
    scenario, packed = model.scenario, model.packed_state
    offers, figures = np.empty((CANDIDATES, ORDERS, 2), np.int64), np.empty((CANDIDATES, COLUMNS), np.float32)
    state = packed.clock[0], packed.fleet, model.forecast(0, FORECAST_S), model.state.depot.copy()
    featurize(scenario.world, context_of(scenario), new_rows(context_of(scenario)), *state, 0, offers, figures)
    for offer, row in zip(offers[1:], figures[1:], strict=True):
        if offer[0, 0] >= 0:
            action = model.state.depot.copy()
            accept(scenario.world, packed.fleet, offer, action)
            yield action, row


@given(st.integers(0, 1000), st.booleans(), st.integers(1, 2), st.integers(1, 40))
def test_an_offers_saving_is_the_change_in_the_mean_drive(seed, table, capacity, steps):
    scenario = town(seed, depots=9, responders=5, table=table, capacity=capacity)
    model = started(scenario, seed, steps, restless(scenario, seed)).model
    state, unit_s = model.state, context_of(scenario).gain_s

    def mean_drive_s(depots):
        nearest_s = scenario.depot_travel_s[:, depots[state.available]].min(axis=1)
        return np.average(nearest_s, weights=scenario.city.calls_per_hour)

    for action, figures in surveyed(model):
        assert (np.bincount(action, minlength=9) <= capacity).all()
        assert figures[SETTLED] * unit_s == pytest.approx(mean_drive_s(state.depot) - mean_drive_s(action), abs=0.1)


def test_an_offers_moves_are_those_that_the_score_prices():
    scenario, counts = town(depots=9, responders=5), set()
    env = started(scenario)
    for _ in play(env, restless(scenario), steps=25):
        for action, figures in surveyed(env.model):
            twin = env.clone(0)
            before = twin.totals()["moves"]
            twin.step(action)
            counts.add(twin.totals()["moves"] - before)
            assert 2 * figures[MOVES] == twin.totals()["moves"] - before
    assert counts >= {0, 1, 2}


def test_the_shipped_network_scores_as_in_torch():
    weights, actor = network.read_weights(network.SHIPPED), CandidateActor()
    actor.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
    rehearsal = CityEpisodes(town(depots=9, responders=5), 8, 0)
    for _ in range(10):
        ours = np.array([network.scores(network.network_of(weights), each) for each in rehearsal.figures])
        theirs = actor(torch.tensor(rehearsal.figures)).detach().numpy()
        assert np.array_equal(np.isinf(ours), theirs < -1e8)
        assert 20 * ours[np.isfinite(ours)] == pytest.approx(theirs[np.isfinite(ours)], abs=1e-3)
        rehearsal.step(ours.argmax(axis=1))


@settings(max_examples=25)
@given(st.one_of(towns(), services()))
def test_it_plays_any_scenario_from_the_observable_state_alone(scenario):
    env, agent = started(scenario, strict=True), erm_agents.make("generalist")

    def act(observation):
        rebuilt = Model(scenario, env.model.state)
        action = agent.act(observation, env.model)
        assert np.array_equal(action, erm_agents.make("generalist").act(rebuilt.observation(), rebuilt))
        return action

    assert list(play(env, act, steps=25))


def test_it_moves_less_when_moves_cost_more():
    prices_s = (0, 30, 3000)
    moves = [run_episode(ErmEnv(town(move_cost_s=each)), erm_agents.make("generalist"), 0).moves for each in prices_s]
    assert moves[0] > moves[1] > 10 * moves[2]


def test_it_runs_without_torch_and_beats_a_fixed_placement_in_a_city_that_it_never_saw():
    code = """
import sys
sys.modules["torch"] = sys.modules["stable_baselines3"] = None
import erm_agents, erm_gym
logs = [erm_agents.run_episode(erm_gym.ErmEnv("ERM-Seattle-v0"), erm_agents.make(name), 1).calls
        for name in ("generalist", "current")]
assert logs[0]["response_s"].mean() < logs[1]["response_s"].mean() - 25
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_other_weights_are_refused(tmp_path):
    header, arrays = read_archive(network.SHIPPED, network.KIND)
    arrays["gates.bias"] *= np.nan
    (tmp_path / "bad").write_bytes(as_archive(network.KIND, header, arrays))
    with pytest.raises(InputError, match="damaged"):
        erm_agents.make("generalist", path=tmp_path / "bad")
    with pytest.raises(InputError, match="trained generalist"):
        erm_agents.make("generalist", path=Path(__file__).parent / "released" / "trained")


@pytest.mark.slow
def test_it_learns_from_nothing_resumes_and_is_fine_tuned(erm, monkeypatch):
    for name, value in {"_CITIES": 2, "_ENVS": 64, "_VALIDATION_CITIES": 1, "_VALIDATION_CALLS": 500}.items():
        monkeypatch.setattr(training_setup, name, value)
    monkeypatch.setattr(training_setup.GeneralistSetup, "round_steps", 8192)
    for out, steps in [("whole", 16_384), ("parts", 8192), ("parts", 16_384)]:
        assert erm("train", "--agent", "generalist", "--steps", steps, "--out", out)[0] == 0
    np.testing.assert_equal(*(read_archive(Path(out, "checkpoint.npz"), "checkpoint")[1] for out in ("whole", "parts")))
    town(depots=9, responders=5).save("town")
    assert erm("train", "--agent", "generalist", "--env", "town", "--steps", 1, "--out", "tuned")[0] == 0
    fresh, tuned = (list(csv.DictReader(Path(out, "curve.csv").read_text().splitlines())) for out in ("parts", "tuned"))
    assert fresh[0]["validation_s"] == fresh[0]["static_s"]
    assert float(fresh[-1]["validation_s"]) < float(fresh[0]["static_s"]) - 1
    assert float(tuned[0]["validation_s"]) < float(tuned[0]["static_s"]) - 1
    assert run_episode(ErmEnv("town"), erm_agents.make("generalist", path="tuned"), 0).moves
    assert "another scenario" in erm("train", "--agent", "generalist", "--env", "town", "--out", "parts")[2]
