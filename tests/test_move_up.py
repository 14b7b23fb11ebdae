"""The integer program of `move-up`, against brute force."""

import itertools

import numpy as np
import pytest

import erm_agents
from erm_agents.rules import relocation
from erm_gym import ErmEnv
from towns import town


def expected_s(travel_s, weights, busy, sites):
    """A call gets the first free of its three nearest responders, or else one from its farthest site."""
    times_s = np.sort(travel_s[:, sites], axis=1)[:, :3]
    chances = (1 - busy) * busy ** np.arange(times_s.shape[1])
    return weights @ (times_s @ chances + (1 - chances.sum()) * travel_s.max(axis=1))


@pytest.mark.parametrize("seed", range(20))
def test_the_program_finds_the_best_of_all_assignments(seed, monkeypatch):
    monkeypatch.setattr(relocation, "_RINGS", 1000)
    random, size = np.random.default_rng(seed), 1 + seed % 4
    travel_s, weights, busy = random.uniform(0, 900, (12, 6)), random.dirichlet(np.ones(12)), random.uniform(0, 0.7)
    capacity, costs_s = random.integers(1, 3, 6), random.uniform(0, 40, (size, 6))
    own = random.choice(np.repeat(np.arange(6), capacity), size, replace=False)
    costs_s[random.random(costs_s.shape) < 0.2] = np.inf
    costs_s[range(size), own] = 0

    def total_s(sites):
        fits = (np.bincount(sites, minlength=6) <= capacity).all()
        return expected_s(travel_s, weights, busy, sites) + costs_s[range(size), sites].sum() if fits else np.inf

    best_s = min(total_s(list(sites)) for sites in itertools.product(range(6), repeat=size))
    assert total_s(relocation.best_sites(travel_s, weights, busy, capacity, own, costs_s)) == pytest.approx(
        best_s, 1e-4
    )


def test_it_moves_several_at_once_where_best_move_moves_one():
    def most_moved(name, **options):
        agent, moved = erm_agents.make(name, busy=0.2, threshold_s=0, patience_s=9000, **options), []

        def count(seen, info):
            if info["event"] == "call":
                moved.append(((agent.act(seen, env.model) != seen["depot"]) & env.model.state.available).sum())

        erm_agents.run_episode(env, agent, 0, on_epoch=count)
        return max(moved)

    env = ErmEnv(town(depots=12, responders=5, calls_per_hour=4, days=1), strict=True)
    assert most_moved("move-up", trigger_s=0, move_s=0, drive_price=0.1) > most_moved("best-move") == 1
